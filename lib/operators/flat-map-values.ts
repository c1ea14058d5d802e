import type { Operator, Wiring } from './operator.js';
import { itemsIn } from './results.js';

export function flatMapValues({ node, context, forward }: Wiring<'flatMapValues'>): Operator {
  const mapper = context.function(node.fn);
  return {
    process(record) {
      for (const value of itemsIn(mapper(record.key, record.value), node.fn)) forward({ ...record, value });
    },
  };
}

import type { Operator, Wiring } from './operator.js';
import { itemsIn, pairIn } from './results.js';

export function flatMap({ node, context, forward }: Wiring<'flatMap'>): Operator {
  const mapper = context.function(node.fn);
  return {
    process(record) {
      const pairs = itemsIn(mapper(record.key, record.value), node.fn).map((item) => pairIn(item, node.fn));
      for (const pair of pairs) forward({ ...record, ...pair });
    },
  };
}

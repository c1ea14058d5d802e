import type { Operator, Wiring } from './operator.js';
import { pairIn } from './results.js';

export function map({ node, context, forward }: Wiring<'map'>): Operator {
  const mapper = context.function(node.fn);
  return { process: (record) => forward({ ...record, ...pairIn(mapper(record.key, record.value), node.fn) }) };
}

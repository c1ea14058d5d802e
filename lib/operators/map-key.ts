import type { Operator, Wiring } from './operator.js';

export function mapKey({ node, context, forward }: Wiring<'mapKey'>): Operator {
  const mapper = context.function(node.fn);
  return { process: (record) => forward({ ...record, key: mapper(record.key, record.value) }) };
}

import type { Operator, Wiring } from './operator.js';

export function convert({ node, parents: [parent], context: { notations }, forward }: Wiring<'convert'>): Operator {
  return {
    process({ key, value, timestamp, headers }) {
      forward({
        key: node.key ? notations.convert(key, parent!.keyType, node.keyType) : key,
        value: node.value ? notations.convert(value, parent!.valueType, node.valueType) : value,
        timestamp,
        headers,
      });
    },
  };
}

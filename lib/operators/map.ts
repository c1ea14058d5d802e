import type { Operator, Wiring } from './operator.js';

export function map({ node, context, forward }: Wiring<'map'>): Operator {
  const mapper = context.splitFunction(node.fn, { form: 'pair', types: [node.keyType, node.valueType] });
  return {
    process({ key, value, timestamp, headers }) {
      const pair = mapper([key, value]);
      forward({ key: pair[0]!, value: pair[1]!, timestamp, headers });
    },
  };
}

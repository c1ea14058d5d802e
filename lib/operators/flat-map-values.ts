import type { Operator, Wiring } from './operator.js';

export function flatMapValues({ node, context, forward }: Wiring<'flatMapValues'>): Operator {
  const mapper = context.splitFunction(node.fn, { form: 'values', types: [node.valueType] });
  return {
    process({ key, value, timestamp, headers }) {
      for (const item of mapper([key, value])) forward({ key, value: item, timestamp, headers });
    },
  };
}

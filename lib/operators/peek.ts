import type { Operator, Wiring } from './operator.js';

export function peek({ node, context, forward }: Wiring<'peek'>): Operator {
  const action = context.splitFunction(node.fn, { form: 'nothing', types: [] });
  return {
    process(record) {
      action([record.key, record.value]);
      forward(record);
    },
  };
}

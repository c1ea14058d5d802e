import { toText } from '../values/text.js';
import type { Operator, Wiring } from './operator.js';

export function print({ node, context }: Wiring<'print'>): Operator {
  const format = node.mapper && context.function(node.mapper);
  return {
    process({ key, value }) {
      const text = format ? toText(format(key, value)) : `${toText(key)}, ${toText(value)}`;
      context.print(`[${node.prefix}]: ${text}`);
    },
  };
}

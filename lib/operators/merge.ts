import type { Operator, Wiring } from './operator.js';

export function merge({ forward }: Wiring<'merge'>): Operator {
  return { process: forward };
}

import type { Operator, Wiring } from './operator.js';

export function toStream({ forward }: Wiring<'toStream'>): Operator {
  return { process: ({ key, value, timestamp, headers }) => forward({ key, value, timestamp, headers }) };
}

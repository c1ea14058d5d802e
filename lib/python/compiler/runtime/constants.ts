import { DEEPEST, giveUp } from './limits.js';
import { PySet } from './sets.js';
import { Dict, isScalar, Tuple, type Py } from './values.js';

/**
 * Makes a value safe to share between calls: an attempt to change it gives up.
 * Answers with how many levels of it Python could change, such as 1 for a list of numbers.
 */
export function freeze(value: Py, depth = 0): number {
  if (isScalar(value)) return 0;
  if (depth > DEEPEST) giveUp();
  const deepest = (items: readonly Py[]) =>
    items.reduce<number>((most, item) => Math.max(most, freeze(item, depth + 1)), 0);
  if (Array.isArray(value)) return 1 + deepest(Object.freeze(value));
  if (value instanceof Dict) {
    value.freeze();
    return 1 + deepest(value.values());
  }
  if (value instanceof Tuple) {
    const inner = deepest(value.items);
    return inner && inner + 1;
  }
  if (!(value instanceof PySet)) return value.isImmutable ? 0 : giveUp();
  value.members.freeze();
  return value.kind === 'set' ? 1 : 0;
}

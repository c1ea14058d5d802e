import { PyClass, raise } from './classes.js';
import { compareText } from './code-points.js';
import { DictView, iterate, Lazy } from './iteration.js';
import { keyFor } from './keys.js';
import { DEEPEST, giveUp, spendOnItems } from './limits.js';
import { Dict, isScalar, kindOf, numeric, PyObject, sequenceOf, Tuple, type Py } from './values.js';

export function equal(left: Py, right: Py, depth = 0): boolean {
  if (isScalar(left) || isScalar(right)) {
    if (typeof left === typeof right) return left === right;
    const [one, other] = [numeric(left), numeric(right)];
    // JavaScript compares a bigint with a number exactly, as Python does.
    if (one !== undefined && other !== undefined) return one == other;
    // The flags of `re` are the only other values that can equal a number.
    return kindOf(one === undefined ? left : right) === 'RegexFlag' ? giveUp() : false;
  }
  if (depth > DEEPEST) giveUp();
  if (kindOf(left) !== kindOf(right)) return isContainer(left) && isContainer(right) ? false : giveUp();
  if (left instanceof Dict) {
    const other = right as Dict;
    const matches = (key: Py) => other.get(key) !== undefined && sameItem(left.get(key)!, other.get(key)!, depth + 1);
    return left.size === other.size && left.keys().every(matches);
  }
  const [items, others] = [sequenceOf(left), sequenceOf(right)];
  if (!items || !others) return (left as PyObject).equals?.(right as PyObject) ?? giveUp();
  return items.length === others.length && items.every((item, at) => sameItem(item, others[at]!, depth + 1));
}

function isContainer(value: Py): boolean {
  return value instanceof Dict || sequenceOf(value) !== undefined;
}

/** Inside a container, Python takes an object to equal itself, and which NaN is which is not known here. */
export function sameItem(left: Py, right: Py, depth = 0): boolean {
  if (left === right) return true;
  return Number.isNaN(left) && Number.isNaN(right) ? giveUp() : equal(left, right, depth);
}

export function identical(left: Py, right: Py): boolean {
  if (left === null || typeof left === 'boolean' || left instanceof PyClass) return left === right;
  return kindOf(left) === kindOf(right) ? giveUp() : false;
}

/** Negative, zero or positive, or NaN if either is NaN. */
export function order(left: Py, right: Py, depth = 0): number {
  if (typeof left === 'string' && typeof right === 'string') return compareText(left, right);
  const [one, other] = [numeric(left), numeric(right)];
  if (one !== undefined && other !== undefined) return one < other ? -1 : one > other ? 1 : one == other ? 0 : NaN;
  if (isScalar(left) && isScalar(right)) raise('TypeError');
  if (depth > DEEPEST || kindOf(left) !== kindOf(right)) giveUp();
  const [items, others] = [sequenceOf(left), sequenceOf(right)];
  if (!items || !others) return (left instanceof PyObject ? left.order?.(right as PyObject) : undefined) ?? giveUp();
  for (let at = 0; at < items.length && at < others.length; at++) {
    if (!sameItem(items[at]!, others[at]!, depth + 1)) return order(items[at]!, others[at]!, depth + 1);
  }
  return items.length - others.length;
}

const isNumber = (value: Py): value is bigint | number => typeof value === 'number' || typeof value === 'bigint';

export const less = (left: Py, right: Py): boolean =>
  isNumber(left) && isNumber(right) ? left < right : order(left, right) < 0;
export const lessOrEqual = (left: Py, right: Py): boolean =>
  isNumber(left) && isNumber(right) ? left <= right : order(left, right) <= 0;
export const greater = (left: Py, right: Py): boolean =>
  isNumber(left) && isNumber(right) ? left > right : order(left, right) > 0;
export const greaterOrEqual = (left: Py, right: Py): boolean =>
  isNumber(left) && isNumber(right) ? left >= right : order(left, right) >= 0;

export function isIn(item: Py, container: Py): boolean {
  if (container instanceof Dict) return container.get(keyFor(item)) !== undefined;
  if (typeof container === 'string') return typeof item === 'string' ? container.includes(item) : raise('TypeError');
  if (isScalar(container)) raise('TypeError');
  if (container instanceof DictView && container.kind === 'dict_keys') return isIn(item, container.dict);
  const isSearched =
    Array.isArray(container) ||
    container instanceof Tuple ||
    container instanceof Lazy ||
    container.kind === 'dict_values';
  if (!isSearched) return container.contains?.(item) ?? giveUp();
  for (const other of iterate(container)) if (sameItem(other, item)) return true;
  return false;
}

/** `item in {…}`, for a set of literals. */
export function isAmong(item: Py, members: Py[]): boolean {
  return isScalar(item) ? isIn(item, members) : giveUp();
}

export type KeyFunction = (item: Py) => Py;

/** Both languages sort stably, so they agree wherever the order is total. */
export function sortedItems(items: Py[], keyOf: KeyFunction | undefined, reverse: boolean): Py[] {
  spendOnItems(2 * items.length);
  const keyed = items.map((item) => ({ item, key: keyOf ? keyOf(item) : item }));
  try {
    keyed.sort((one, other) => {
      const found = order(one.key, other.key);
      return Number.isNaN(found) ? giveUp() : reverse ? -found : found;
    });
  } catch {
    // Python may compare other pairs, and fail in another way.
    giveUp();
  }
  return keyed.map(({ item }) => item);
}

// Keys of dicts and members of sets, in a form in which Python's equal keys are identical in JavaScript.
import { giveUp, spendOnText } from './limits.js';
import { Tuple, type Dict, type Py } from './values.js';

const tuplesOfConstants = new Map<string, Tuple>();
const tuplesOfCall = new Map<string, Tuple>();

/** `True`, `1.0` and `1` are one key. */
export function keyFor(value: Py): Py {
  if (typeof value === 'string' || typeof value === 'bigint' || value === null) return value;
  if (typeof value === 'boolean') return BigInt(value);
  if (typeof value === 'number')
    return Number.isInteger(value) ? BigInt(value) : Number.isNaN(value) ? giveUp() : value;
  return value instanceof Tuple ? oneCopyOf(value) : giveUp();
}

export function putEntry(dict: Dict, key: Py, value: Py): void {
  if (typeof key === 'string') return dict.set(key, value);
  const stored = keyFor(key);
  // A dict remembers how a key was first written, which this form would lose.
  if (typeof stored !== typeof key && dict.get(stored) === undefined) giveUp();
  dict.set(stored, value);
}

function oneCopyOf(tuple: Tuple): Tuple {
  let name = '';
  for (const item of tuple.items) {
    if (typeof item === 'string') name += spendOnText(`${item.length}:${item},`);
    else name += typeof item === 'bigint' || item === null ? `${item},` : giveUp();
  }
  const known = tuplesOfConstants.get(name) ?? tuplesOfCall.get(name);
  if (!known) tuplesOfCall.set(name, tuple);
  return known ?? tuple;
}

export function forgetTupleKeys(): void {
  if (tuplesOfCall.size > 0) tuplesOfCall.clear();
}

export function keepTupleKeys(): void {
  for (const [name, tuple] of tuplesOfCall) tuplesOfConstants.set(name, tuple);
  forgetTupleKeys();
}

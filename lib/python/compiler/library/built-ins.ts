import { add, floorDivide, modulo, power } from '../runtime/arithmetic.js';
import { CLASSES, classOf, isInstance, raise, Raised } from '../runtime/classes.js';
import { lengthOf } from '../runtime/code-points.js';
import { greater, less, sortedItems, type KeyFunction } from '../runtime/comparison.js';
import { roundFloat, roundToEven } from '../runtime/floats.js';
import { format } from '../runtime/format.js';
import { sizeOf, update } from '../runtime/items.js';
import { DONE, iterate, iteratorOf, Lazy, listOf, Range } from '../runtime/iteration.js';
import { putEntry } from '../runtime/keys.js';
import { bounded, giveUp, ITEM_BYTES, spend } from '../runtime/limits.js';
import { PySet } from '../runtime/sets.js';
import { repr, str } from '../runtime/text.js';
import { asIndex, asInteger, asText, Dict, isTrue, numeric, sequenceOf, Tuple, type Py } from '../runtime/values.js';
import type { LibraryPart, Overloads } from './signatures.js';

const PLAIN_NUMBER_TEXT = /^[\t\n\r\x20-\x5e\x60-\x7e]{0,150}$/;
const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;
const NOT_FINITE = /^[+-]?(?:inf|infinity|nan)$/i;
const HASH_MODULUS = 2n ** 61n - 1n;

/** Python also reads underscores, and the digits and spaces of every script. */
function numberText(value: Py): string {
  if (typeof value !== 'string') return value === null ? raise('TypeError') : giveUp();
  return PLAIN_NUMBER_TEXT.test(value) ? value.trim() : giveUp();
}

export function wholeNumber(value: Py, round: (value: number) => number): bigint {
  const number = numeric(value) ?? giveUp();
  return typeof number === 'bigint' ? number : Number.isFinite(number) ? bounded(BigInt(round(number))) : giveUp();
}

function toInt(value: Py = 0n): Py {
  if (numeric(value) !== undefined) return wholeNumber(value, Math.trunc);
  const text = numberText(value);
  return INTEGER.test(text) ? BigInt(text) : raise('ValueError');
}

function toIntInBase(value: Py, base: Py): Py {
  const text = asText(value);
  if (base === 16n && /^[\da-f]{1,100}$/i.test(text)) return BigInt(`0x${text}`);
  return base === 2n && /^[01]{1,400}$/.test(text) ? BigInt(`0b${text}`) : base === 10n ? toInt(text) : giveUp();
}

function toFloat(value: Py = 0): Py {
  const number = numeric(value);
  if (number !== undefined) return Number(number);
  const text = numberText(value);
  if (DECIMAL.test(text)) return Number(text);
  if (!NOT_FINITE.test(text)) raise('ValueError');
  return /nan/i.test(text) ? NaN : text[0] === '-' ? -Infinity : Infinity;
}

function round(value: Py, digits: Py = null): Py {
  if (digits === null) return wholeNumber(value, roundToEven);
  if (typeof value === 'number') return roundFloat(value, asIndex(digits));
  return asIndex(digits) >= 0 ? asInteger(value) : giveUp();
}

function extreme(beats: (one: Py, other: Py) => boolean): Overloads {
  const among = (items: Py, keyOf?: KeyFunction, fallback?: Py): Py => {
    let best: [item: Py, key: Py] | undefined;
    for (const item of iterate(items)) {
      const key = keyOf ? keyOf(item) : item;
      if (!best || beats(key, best[1])) best = [item, key];
    }
    return best ? best[0] : fallback === undefined ? raise('ValueError') : fallback;
  };
  return {
    'items / * key?() default?': among,
    'one other /': (one, other) => (beats(other, one) ? other : one),
    'one other / *rest': (...items) => among(items),
  };
}

/** `graal_hash` in ksml_builtins.py. */
function hash(value: Py): Py {
  if (typeof value !== 'string') {
    const found = asInteger(value) % HASH_MODULUS;
    return found === -1n ? -2n : found;
  }
  let found = 0;
  for (const character of value) found = (Math.imul(31, found) + character.codePointAt(0)!) | 0;
  return BigInt(found === 0 || found === -1 ? -2 : found);
}

/** An iterator whose items are made from those of another. `step` gives undefined to leave one out. */
function derived(source: Py, step: (item: Py) => Py | undefined): Lazy {
  const items = iteratorOf(source);
  return new Lazy({
    next() {
      for (let item = items.next(); !item.done; item = items.next()) {
        spend(2 * ITEM_BYTES);
        const value = step(item.value);
        if (value !== undefined) return { done: false, value };
      }
      return DONE;
    },
  });
}

function zip(first: Py, ...others: Py[]): Lazy {
  const sources = [first, ...others].map(iteratorOf);
  return new Lazy({
    next() {
      const items: Py[] = [];
      for (const source of sources) {
        const item = source.next();
        if (item.done) return DONE;
        spend(2 * ITEM_BYTES);
        items.push(item.value);
      }
      return { done: false, value: new Tuple(items) };
    },
  });
}

function reversed(value: Py): Lazy {
  const items = sequenceOf(value) ?? (typeof value === 'string' || value instanceof Range ? listOf(value) : giveUp());
  const { length } = items;
  let at = length;
  return new Lazy({ next: () => (items.length !== length ? giveUp() : at > 0 ? { value: items[--at]! } : DONE) });
}

function next(iterator: Py, fallback?: Py): Py {
  const item = iterator instanceof Lazy ? iterator.next() : giveUp();
  return item.done ? (fallback === undefined ? giveUp() : fallback) : item.value;
}

function finds(items: Py, wanted: boolean): boolean {
  for (const item of iterate(items)) if (isTrue(item) === wanted) return true;
  return false;
}

function toDict(named: Dict, source?: Py): Py {
  if (source === undefined) return named;
  return update(source instanceof Dict ? source.copy() : update(new Dict(), source), named);
}

function inBase(prefix: string, base: number): Overloads {
  return { 'value /': (value) => asInteger(value).toString(base).replace(/^-?/, `$&${prefix}`) };
}

const EXCEPTIONS = [...CLASSES.values()].filter((type) => type.isA('BaseException') && type.name !== 'JSONDecodeError');
const TYPES = ['bool', 'int', 'float', 'str', 'bytes', 'list', 'tuple', 'dict', 'set', 'frozenset'];

export const BUILT_INS: LibraryPart = {
  attributes: ['__name__'],
  values: Object.fromEntries(
    [...TYPES, ...EXCEPTIONS.map(({ name }) => name)].map((name) => [name, CLASSES.get(name)!]),
  ),
  functions: {
    ...Object.fromEntries(EXCEPTIONS.map(({ name }) => [name, { '*rest': () => new Raised(name) }])),
    abs: {
      'value /': (value) => {
        const number = numeric(value) ?? giveUp();
        return typeof number === 'number' ? Math.abs(number) : number < 0n ? -number : number;
      },
    },
    all: { 'items /': (items) => !finds(items, false) },
    any: { 'items /': (items) => finds(items, true) },
    bin: inBase('0b', 2),
    bool: { 'value? /': (value = false) => isTrue(value) },
    chr: {
      'code /': (code) => {
        const character = String.fromCodePoint(asIndex(code));
        return character.isWellFormed() ? character : giveUp();
      },
    },
    dict: { 'source? / **named': toDict },
    'dict.fromkeys': {
      'keys value? /': (keys, value = null) => {
        const dict = new Dict();
        for (const key of iterate(keys)) putEntry(dict, key, value);
        return dict;
      },
    },
    divmod: { 'left right /': (left, right) => new Tuple([floorDivide(left, right), modulo(left, right)]) },
    enumerate: {
      'items / start?': (items, start = 0n) => {
        let count = asInteger(start);
        return derived(items, (item) => new Tuple([count++, item]));
      },
    },
    filter: {
      'test() items /': (test = (item: Py) => item, items) =>
        derived(items, (item) => (isTrue(test(item)) ? item : undefined)),
    },
    float: { 'value? /': toFloat },
    format: { 'value spec? /': (value, spec = '') => format(value, asText(spec)) },
    frozenset: { 'items? /': (items = []) => new PySet(iterate(items), 'frozenset') },
    hash: { 'value /': hash },
    hex: inBase('0x', 16),
    int: { 'value? /': toInt, 'text / base': toIntInBase },
    isinstance: { 'value classes /': isInstance },
    iter: { 'items /': (items) => (items instanceof Lazy ? items : new Lazy(iteratorOf(items))) },
    len: { 'value /': (value) => BigInt(sizeOf(value)) },
    list: { 'items? /': (items = []) => listOf(items) },
    map: { 'convert() items /': (convert, items) => derived(items, convert ?? giveUp()) },
    max: extreme(greater),
    min: extreme(less),
    next: { 'iterator default? /': next },
    ord: { 'text /': (text) => (lengthOf(asText(text)) === 1 ? BigInt(text.codePointAt(0)) : giveUp()) },
    pow: { 'base exponent /': power },
    range: {
      'stop /': (stop) => new Range(0n, asInteger(stop), 1n),
      'start stop step? /': (start, stop, step = 1n) =>
        new Range(asInteger(start), asInteger(stop), asInteger(step) || giveUp()),
    },
    repr: { 'value /': (value) => repr(value) },
    reversed: { 'items /': reversed },
    round: { 'number ndigits?': round },
    set: { 'items? /': (items = []) => new PySet(iterate(items)) },
    sorted: {
      'items / * key?() reverse?': (items, keyOf, reverse = false) =>
        sortedItems(listOf(items), keyOf, isTrue(reverse)),
    },
    str: { 'value? /': (value = '') => str(value) },
    sum: {
      'items / start?': (items, start = 0n) => {
        let total: Py = start;
        for (const item of iterate(items)) total = add(total, item);
        return total;
      },
    },
    tuple: { 'items? /': (items = []) => new Tuple(listOf(items)) },
    type: { 'value /': classOf },
    zip: { 'first / *rest': zip },
  },
};

import { raise } from './classes.js';
import { codePointsOf } from './code-points.js';
import { giveUp, ITEM_BYTES, spend, spendOnItems } from './limits.js';
import { Dict, ImmutableObject, isScalar, PyObject, sequenceOf, Tuple, type Py } from './values.js';

export const DONE: IteratorResult<Py> = { done: true, value: undefined };

/** An array stands for its own iterator, which sees changes to it just as Python's does. */
export function iterate(value: Py): Iterable<Py> {
  if (Array.isArray(value)) return value;
  if (value instanceof Dict) return new DictIterator(value, 'dict_keys');
  if (typeof value === 'string') return codePointsOf(value);
  return isScalar(value) ? raise('TypeError') : (value.iterate?.() ?? giveUp());
}

export function iteratorOf(value: Py): Iterator<Py> {
  return iterate(value)[Symbol.iterator]();
}

/** A new list of the items. */
export function listOf(value: Py): Py[] {
  const items: Py[] = [];
  for (const item of iterate(value)) {
    spend(ITEM_BYTES);
    items.push(item);
  }
  return items;
}

/** The items for `a, b = value`. With `starAt`, that target takes a list of those that are left over. */
export function unpack(value: Py, count: number, starAt = -1): Py[] {
  const sequence = sequenceOf(value);
  const items = sequence ? sequence.slice() : listOf(value);
  if (starAt < 0 ? items.length !== count : items.length < count - 1) {
    // Python stops reading an iterator at the first item too many.
    return value instanceof PyObject && !sequence ? giveUp() : raise('ValueError');
  }
  if (starAt >= 0) {
    spendOnItems(items.length);
    items.splice(starAt, 0, items.splice(starAt, items.length - count + 1));
  }
  return items;
}

/** A generator or another iterator. It has no `return`, so it can go on after a loop has left it. */
export class Lazy extends PyObject implements IterableIterator<Py> {
  readonly kind = 'iterator';

  constructor(private readonly source: Iterator<Py>) {
    super();
    spend(8 * ITEM_BYTES);
  }

  next(): IteratorResult<Py> {
    return this.source.next();
  }

  [Symbol.iterator](): this {
    return this;
  }

  override iterate(): Iterable<Py> {
    return this;
  }
}

type ViewKind = 'dict_keys' | 'dict_values' | 'dict_items';

class DictIterator implements IterableIterator<Py> {
  private readonly keys: readonly Py[];
  private readonly version: number;
  private position = 0;

  constructor(
    private readonly dict: Dict,
    private readonly kind: ViewKind,
  ) {
    if (dict.table) spend(8 * dict.size);
    this.keys = dict.keys();
    this.version = dict.version;
  }

  next(): IteratorResult<Py> {
    const { dict, kind } = this;
    if (dict.version !== this.version) giveUp();
    if (this.position >= this.keys.length) return DONE;
    const key = this.keys[this.position]!;
    const value = kind === 'dict_keys' ? key : dict.table ? dict.table.get(key)! : dict.slots[this.position]!;
    this.position++;
    if (kind !== 'dict_items') return { done: false, value };
    spend(2 * ITEM_BYTES);
    return { done: false, value: new Tuple([key, value]) };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

export class DictView extends PyObject {
  constructor(
    readonly dict: Dict,
    readonly kind: ViewKind,
  ) {
    super();
  }

  override size(): number {
    return this.dict.size;
  }

  override iterate(): Iterable<Py> {
    return new DictIterator(this.dict, this.kind);
  }
}

export class Range extends ImmutableObject {
  readonly kind = 'range';

  constructor(
    private readonly start: bigint,
    private readonly stop: bigint,
    private readonly step: bigint,
  ) {
    super();
  }

  override size(): number {
    const { start, stop, step } = this;
    const size = Number(step > 0n ? (stop - start + step - 1n) / step : (start - stop - step - 1n) / -step);
    return size < 2 ** 30 ? Math.max(size, 0) : giveUp();
  }

  override contains(item: Py): boolean {
    const { start, stop, step } = this;
    if (typeof item !== 'bigint') giveUp();
    return (step > 0n ? item >= start && item < stop : item <= start && item > stop) && (item - start) % step === 0n;
  }

  override iterate(): Iterable<Py> {
    let [left, value] = [this.size(), this.start - this.step];
    return new Lazy({ next: () => (left-- > 0 ? (spend(1), { done: false, value: (value += this.step) }) : DONE) });
  }
}

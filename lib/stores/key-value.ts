import type { Datum } from '../values/value.js';
import { AFTER_ALL, increment } from './space.js';
import { Store, type Entry, type Row } from './store.js';

/** A versioned store's `put` returns the time at which the version ends, or else one of these two. */
export const IS_LATEST = -1;
export const TOO_OLD = -(2 ** 63);

export class KeyValueStore extends Store {
  get(key: Datum): Row | undefined {
    return this.readAt(this.keys.encode(key));
  }

  put(key: Datum, value: Datum, timestamp: number): number {
    const place = this.keys.encode(key);
    if (this.space.counter('size') !== undefined) {
      increment(this.space, 'size', Number(value !== null) - Number(this.space.get(place) !== undefined));
    }
    this.space.put(place, this.write(value, timestamp));
    return IS_LATEST;
  }

  /** Keeping count costs a read for each write, so counting starts when the size is first asked for. */
  size(): number {
    if (this.space.counter('size') === undefined) {
      const entries = this.space.range('', AFTER_ALL)[Symbol.iterator]();
      let size = 0;
      while (!entries.next().done) size++;
      this.space.setCounter('size', size);
    }
    return this.space.counter('size')!;
  }

  all(): Iterable<Entry> {
    return this.range(null, null);
  }

  /** Both ends count, and null leaves an end open. Keys compare by their bytes. */
  range(from: Datum, to: Datum, reverse = false): Iterable<Entry> {
    const end = to === null ? AFTER_ALL : `${this.keys.encode(to)}\0`;
    return this.entries(from === null ? '' : this.keys.encode(from), end, reverse);
  }

  /** For a store whose keys are strings, or have no declared type. */
  withPrefix(prefix: string): Iterable<Entry> {
    const bytes = this.keys.encode(prefix);
    // A key without a type is stored as JSON, whose closing quote is no part of a prefix.
    const start = this.spec.keyType.kind === 'string' ? bytes : bytes.slice(0, -1);
    return this.entries(start, start + AFTER_ALL, false);
  }

  likelyPlace(key: Datum): string {
    return this.keys.encode(key);
  }

  /** This is no generator, because a generator would take the range only at its first item, and so see later writes. */
  private entries(start: string, end: string, reverse: boolean): Iterable<Entry> {
    return this.decoded(this.space.range(start, end, reverse));
  }

  private *decoded(range: Iterable<[place: string, stored: string]>): Iterable<Entry> {
    for (const [place, stored] of range) yield { key: this.keys.decode(place), ...this.read(stored) };
  }
}

import type { Datum } from '../values/value.js';
import { AFTER_ALL, increment } from './space.js';
import { Store, type Entry, type Row } from './store.js';

/** What a versioned store answers to a `put`, in place of the time at which the version ends. */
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

  *all(): Iterable<Entry> {
    for (const [place, stored] of this.space.range('', AFTER_ALL))
      yield { key: this.keys.decode(place), ...this.read(stored) };
  }

  likelyPlace(key: Datum): string {
    return this.keys.encode(key);
  }
}

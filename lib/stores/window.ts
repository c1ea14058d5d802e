import type { Datum } from '../types/value.js';
import { SegmentedStore } from './segmented.js';
import { first, increment } from './space.js';
import type { Entry, Row } from './store.js';

/** Entries are filed under their window's start. With `retainDuplicates`, a serial number keeps them apart. */
export class WindowStore extends SegmentedStore {
  get(key: Datum, start: number): Row | undefined {
    if (this.spec.retainDuplicates) return first(this.find({ keys: [key, key], from: start, to: start }));
    return this.getAt(key, start, 0);
  }

  put(key: Datum, value: Datum, start: number, timestamp: number): void {
    if (!this.spec.retainDuplicates) this.putAt(key, start, 0, value, timestamp);
    else if (value !== null) this.putAt(key, start, increment(this.space, 'serial'), value, timestamp);
  }

  protected windowOf(start: number): Entry['window'] {
    return { start, end: start + this.spec.windowSize };
  }
}

import type { Datum } from '../values/value.js';
import { SegmentedStore } from './segmented.js';
import { advance, increment } from './space.js';
import type { Entry, Row } from './store.js';

/** Entries are filed under their window's start. With `retainDuplicates`, a serial number keeps them apart. */
export class WindowStore extends SegmentedStore {
  /** With `retainDuplicates`, this finds only the very last entry that a persistent store got, as in Kafka Streams. */
  get(key: Datum, start: number): Row | undefined {
    const { retainDuplicates, persistent } = this.spec;
    return this.getAt(key, start, retainDuplicates && persistent ? (this.space.counter('serial') ?? 0) : 0);
  }

  put(key: Datum, value: Datum, start: number, timestamp: number): void {
    if (!this.spec.retainDuplicates) this.putAt(key, start, 0, value, timestamp);
    else if (value !== null) this.putAt(key, start, increment(this.space, 'serial'), value, timestamp);
    // Kafka Streams' in-memory store notes the time of a null before it ignores it.
    else if (!this.spec.persistent) advance(this.space, 'observedTime', start);
  }

  protected windowOf(start: number): Entry['window'] {
    return { start, end: start + this.spec.windowSize };
  }
}

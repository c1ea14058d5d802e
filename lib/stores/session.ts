import type { Datum } from '../values/value.js';
import { SegmentedStore, type TimeQuery } from './segmented.js';
import type { Entry, Row } from './store.js';

/** Entries are filed under their session's end, then its start. */
export class SessionStore extends SegmentedStore {
  get(key: Datum, start: number, end: number): Row | undefined {
    return this.getAt(key, end, start);
  }

  put(key: Datum, value: Datum, start: number, end: number): void {
    this.putAt(key, end, start, value, end);
  }

  *findSessions(keys: TimeQuery['keys'], earliestEnd: number, latestStart: number, reverse = false): Iterable<Entry> {
    for (const entry of this.find({ keys, from: earliestEnd, reverse }))
      if (entry.window!.start <= latestStart) yield entry;
  }

  protected windowOf(end: number, start: number): Entry['window'] {
    return { start, end };
  }
}

import type { Datum } from '../values/value.js';
import { terminated, TIME_LENGTH, timeAt, timeKey, unterminated } from './keys.js';
import { advance, AFTER_ALL, first } from './space.js';
import { Store, type Entry, type Row } from './store.js';

export interface TimeQuery {
  /** A range of keys that includes both ends. Without it, the query covers every key. */
  keys?: [from: Datum, to: Datum];
  from?: number;
  to?: number;
  reverse?: boolean;
}

interface Found {
  key: string;
  time: number;
  detail: number;
  stored: string;
}

const SHORTEST_SEGMENT_MS = 60_000;

/**
 * A store whose entries expire by stream time. Time is cut into segments. An entry's place in the space is made of its
 * segment, its key, its time and one more number. So a key's entries lie close together, and an expired segment can be
 * dropped whole.
 */
export abstract class SegmentedStore extends Store {
  /**
   * The last place that was computed. Records in a row often share a window, and a write mostly follows a read there.
   */
  private readonly lastPlace = { segment: NaN, time: NaN, detail: NaN, before: '', after: '', bytes: '', place: '' };

  protected abstract windowOf(time: number, detail: number): Entry['window'];

  all(): Iterable<Entry> {
    return this.find({});
  }

  likelyPlace(key: Datum, timestamp: number): string {
    return this.place(key, timestamp, 0);
  }

  *find({ keys, from = 0, to = Infinity, reverse = false }: TimeQuery): Iterable<Entry> {
    const earliest = Math.max(from, this.oldestLive());
    const latest = Math.min(to, this.space.counter('observedTime') ?? -1);
    const [low, high] = keys?.map((key) => (key === null ? undefined : terminated(this.keys.encode(key)))) ?? [];
    const oneKey = low !== undefined && low === high;
    const start = oneKey ? low + timeKey(earliest) : (low ?? '');
    const end = (oneKey ? low + timeKey(latest) : (high ?? '')) + AFTER_ALL;
    for (const segment of this.segments(earliest, latest, reverse)) {
      let found: Iterable<Found> = parse(this.space.range(segment + start, segment + end, reverse), earliest, latest);
      // KSML's in-memory stores list by time first, and its persistent ones by key first.
      if (!oneKey && !this.spec.persistent)
        found = [...found].sort((a, b) => (reverse ? b.time - a.time : a.time - b.time));
      for (const { key, time, detail, stored } of found) {
        const { value, timestamp } = this.read(stored);
        yield {
          key: oneKey ? keys![0] : this.keys.decode(unterminated(key)),
          value,
          timestamp,
          window: this.windowOf(time, detail),
        };
      }
    }
  }

  protected getAt(key: Datum, time: number, detail: number): Row | undefined {
    return time < this.oldestLive() ? undefined : this.readAt(this.place(key, time, detail));
  }

  protected putAt(key: Datum, time: number, detail: number, value: Datum, timestamp: number): void {
    if (this.space.counter('segmentLength') === undefined) this.space.setCounter('segmentLength', this.segmentLength());
    advance(this.space, 'observedTime', time);
    const oldest = this.oldestLive();
    if (time < oldest) return;
    this.space.put(this.place(key, time, detail), this.write(value, timestamp));
    const expired = this.segmentOf(oldest);
    if (expired > (this.space.counter('expiredBefore') ?? 0)) {
      this.space.setCounter('expiredBefore', expired);
      this.space.expireBelow(timeKey(expired));
    }
  }

  private oldestLive(): number {
    const byRetention = (this.space.counter('observedTime') ?? -1) - this.spec.retention + 1;
    return Math.max(byRetention, this.space.counter('expiredBefore') ?? 0);
  }

  /** Fixed at the first write, so that the retention can change without moving entries. */
  private segmentLength(): number {
    return this.space.counter('segmentLength') ?? Math.max(Math.ceil(this.spec.retention / 2), SHORTEST_SEGMENT_MS);
  }

  private segmentOf(time: number): number {
    return time - (time % this.segmentLength());
  }

  private place(key: Datum, time: number, detail: number): string {
    const [segment, bytes, last] = [this.segmentOf(time), this.keys.encode(key), this.lastPlace];
    if (segment !== last.segment || time !== last.time || detail !== last.detail) {
      [last.segment, last.time, last.detail] = [segment, time, detail];
      [last.before, last.after] = [timeKey(segment), timeKey(time) + timeKey(detail)];
    } else if (bytes === last.bytes) return last.place;
    last.bytes = bytes;
    return (last.place = last.before + terminated(bytes) + last.after);
  }

  /** The segments that may hold entries of this time span. */
  private *segments(earliest: number, latest: number, reverse: boolean): Iterable<string> {
    let [from, to] = [this.segmentOf(earliest), this.segmentOf(latest)];
    while (earliest <= latest && from <= to) {
      let segment = reverse ? to : from;
      // A retention that has grown spans many segments, most of them empty.
      if (to - from > 4 * this.segmentLength()) {
        const [place] = first(this.space.range(timeKey(from), timeKey(to) + AFTER_ALL, reverse)) ?? [];
        if (place === undefined) return;
        segment = timeAt(place, 0);
      }
      yield timeKey(segment);
      if (reverse) to = segment - this.segmentLength();
      else from = segment + this.segmentLength();
    }
  }
}

function* parse(entries: Iterable<[string, string]>, earliest: number, latest: number): Iterable<Found> {
  for (const [place, stored] of entries) {
    const keyEnd = place.length - 2 * TIME_LENGTH;
    const time = timeAt(place, keyEnd);
    if (time < earliest || time > latest) continue;
    yield { key: place.slice(TIME_LENGTH, keyEnd), time, detail: timeAt(place, keyEnd + TIME_LENGTH), stored };
  }
}

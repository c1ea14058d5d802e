import { TIME_LENGTH, timeAt, timeKey } from './keys.js';
import { AFTER_ALL, first, type Space } from './space.js';

const SECTION = 't';
const KEY_START = SECTION.length + TIME_LENGTH;

/** Holds items back, ordered by time and then by key. Their places in the store's space start with `t`. */
export class TimeOrderedBuffer {
  /** Everything before this place has been taken. Scans start here, so that they need not pass the deleted items. */
  private front = '';

  constructor(
    readonly space: Space,
    private readonly context: { onRollback(undo: () => void): void },
  ) {}

  get(time: number, key: string): string | undefined {
    return this.space.get(SECTION + timeKey(time) + key);
  }

  put(time: number, key: string, item: string): void {
    const place = SECTION + timeKey(time) + key;
    this.space.put(place, item);
    if (time < this.earliest()) this.space.setCounter('earliest', time);
    if (place < this.front) this.front = place;
  }

  /** Removes the items of this time whose key starts with `prefix`. */
  remove(time: number, prefix: string): void {
    if (time < this.earliest()) return;
    const start = SECTION + timeKey(time) + prefix;
    for (const [place] of this.space.range(start, start + AFTER_ALL)) this.space.put(place, null);
  }

  /** Removes and gives the items whose time is at most `dueBy`, one at a time, for as long as `more` says. */
  *due(dueBy: number, more = () => true): Iterable<{ key: string; item: string }> {
    while (more() && dueBy >= this.earliest()) {
      const [place, item] = first(this.entries()) ?? [];
      const time = place === undefined ? Number.MAX_SAFE_INTEGER : timeAt(place, SECTION.length);
      this.space.setCounter('earliest', time);
      if (place === undefined || time > dueBy) return;
      this.front = place;
      this.space.put(place, null);
      // A rollback brings the item back, which may be before the front.
      this.context.onRollback(() => (this.front = ''));
      yield { key: place.slice(KEY_START), item: item! };
    }
  }

  *waiting(): Iterable<{ time: number; key: string }> {
    for (const [place] of this.entries()) yield { time: timeAt(place, SECTION.length), key: place.slice(KEY_START) };
  }

  private entries(): Iterable<[place: string, item: string]> {
    const from = SECTION + timeKey(this.earliest());
    return this.space.range(from > this.front ? from : this.front, SECTION + AFTER_ALL);
  }

  /** No item is earlier than this. */
  private earliest(): number {
    return this.space.counter('earliest') ?? Number.MAX_SAFE_INTEGER;
  }
}

import type { Datum } from '../values/value.js';
import { IS_LATEST, TOO_OLD } from './key-value.js';
import { terminated, TIME_LENGTH, timeAt, timeKey, unterminated } from './keys.js';
import { advance, AFTER_ALL, first } from './space.js';
import { Store, type Entry, type Row } from './store.js';

/** A deletion is a version too. */
const DELETED = '';

/** Each version is an entry of its own, whose place is the key followed by the version's time. */
export class VersionedStore extends Store {
  get(key: Datum, asOf = Number.MAX_SAFE_INTEGER): Row | undefined {
    const prefix = terminated(this.keys.encode(key));
    // If `asOf` is older than the history that is kept, only the key's latest version can be returned.
    const until = asOf < this.horizon() ? AFTER_ALL : timeKey(asOf) + AFTER_ALL;
    const [, stored] = first(this.space.range(prefix, prefix + until, true)) ?? [];
    const row = stored ? this.read(stored) : undefined;
    return row && row.timestamp <= asOf ? row : undefined;
  }

  /** Returns the time at which this version ends, or `IS_LATEST` or `TOO_OLD`. */
  put(key: Datum, value: Datum, timestamp: number): number {
    if (timestamp < this.horizon()) return TOO_OLD;
    advance(this.space, 'observedTime', timestamp);
    const prefix = terminated(this.keys.encode(key));
    const place = prefix + timeKey(timestamp);
    const [latest] = first(this.space.range(prefix, prefix + AFTER_ALL, true)) ?? [];
    this.space.put(place, this.write(value, timestamp) ?? DELETED);
    if (latest === undefined) return IS_LATEST;
    this.prune(prefix, Math.min(timeAt(latest, prefix.length) - this.spec.historyRetention, timestamp - 1));
    if (latest <= place) return IS_LATEST;
    const [next] = first(this.space.range(place + AFTER_ALL, prefix + AFTER_ALL)) ?? [];
    return next === undefined ? IS_LATEST : timeAt(next, prefix.length);
  }

  /** The latest version of each key. */
  *all(): Iterable<Entry> {
    let previous: { prefix: string; stored: string } | undefined;
    const latest = (): Entry[] =>
      previous?.stored ? [{ key: this.keys.decode(unterminated(previous.prefix)), ...this.read(previous.stored) }] : [];
    for (const [place, stored] of this.space.range('', AFTER_ALL)) {
      const prefix = place.slice(0, -TIME_LENGTH);
      if (prefix !== previous?.prefix) yield* latest();
      previous = { prefix, stored };
    }
    yield* latest();
  }

  likelyPlace(key: Datum): string {
    return terminated(this.keys.encode(key)) + AFTER_ALL;
  }

  private horizon(): number {
    return (this.space.counter('observedTime') ?? -1) - this.spec.historyRetention;
  }

  /**
   * Deletes versions that can no longer be read. The horizon is the start of the history that is kept, and of the
   * versions before it, only the newest is needed. Earlier calls have left just one version up to `prunedThrough`, so
   * the scan stops there.
   */
  private prune(prefix: string, prunedThrough: number): void {
    let isNewest = true;
    for (const [place] of this.space.range(prefix, prefix + timeKey(this.horizon() + 1), true)) {
      if (!isNewest) this.space.put(place, null);
      if (timeAt(place, prefix.length) <= prunedThrough) return;
      isNewest = false;
    }
  }
}

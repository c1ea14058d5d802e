import type { Notations } from '../notations/codec.js';
import type { StoreSpec } from '../topology/model.js';
import { packValue, unpack } from '../values/packed.js';
import type { Datum } from '../values/value.js';
import { keyFormat, type KeyFormat } from './keys.js';
import type { Space } from './space.js';

export interface Row {
  value: Datum;
  timestamp: number;
}

export interface Entry extends Row {
  key: Datum;
  /** In a window or session store. */
  window?: { start: number; end: number };
}

export const NO_TIMESTAMP = -1;

export abstract class Store {
  readonly keys: KeyFormat;
  /** The time of the current record or punctuation. A function's write gets it, unless it gives a timestamp. */
  recordTime = NO_TIMESTAMP;
  private readonly keepsTimestamps: boolean;

  constructor(
    readonly spec: StoreSpec,
    readonly space: Space,
    notations: Notations,
  ) {
    this.keys = keyFormat(spec.keyType, notations);
    // In KSML, a persistent store that is neither cached nor timestamped loses its timestamps. That changes the
    // timestamp of an aggregate, so it has to happen here too.
    this.keepsTimestamps = spec.timestamped || spec.versioned || spec.caching || !spec.persistent;
  }

  /** In the store's own order. */
  abstract all(): Iterable<Entry>;

  /** The place that a record with this key and time will probably read, so that its page can be fetched ahead. */
  abstract likelyPlace(key: Datum, timestamp: number): string;

  protected write(value: Datum, timestamp: number): string | null {
    return value === null
      ? null
      : `${this.keepsTimestamps ? timestamp : NO_TIMESTAMP}|${packValue(value, this.spec.valueType)}`;
  }

  protected read(stored: string): Row {
    const divider = stored.indexOf('|');
    return {
      timestamp: Number(stored.slice(0, divider)),
      value: unpack(stored.slice(divider + 1), this.spec.valueType),
    };
  }

  protected readAt(place: string): Row | undefined {
    const stored = this.space.get(place);
    return stored === undefined ? undefined : this.read(stored);
  }
}

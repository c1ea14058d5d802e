// Records and store accesses as they pass. No operator changes a key or a value in place, so their text can wait until
// somebody asks for it. A report asks for that of few records.
import type { InputRecord } from '../../kafka/client.js';
import type { StreamRecord } from '../../operators/operator.js';
import { DataError } from '../../support/errors.js';
import type { StoreSpec } from '../../topology/model.js';
import { writeJson } from '../../values/json/json.js';
import type { Datum } from '../../values/value.js';
import type { MessageKind } from './internal-messages.js';
import type { KeyWriter } from './key-history.js';

/** A value that JSON cannot hold must not fail its record only because it is traced. */
export function jsonOf(datum: Datum): string {
  try {
    return writeJson(datum);
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    return JSON.stringify(`(not shown: ${error.message})`);
  }
}

export class TracedRecord {
  /** Set if the value is an operator's own message. */
  message: MessageKind | undefined;
  private keyJson: string | undefined;
  private valueJson: string | undefined;

  constructor(
    readonly keyDatum: Datum,
    private readonly valueDatum: Datum,
    readonly timestamp: number,
  ) {}

  /** Gives `before` itself if the record has not changed. */
  static of({ key, value, timestamp }: StreamRecord, before?: TracedRecord): TracedRecord {
    const isSame =
      before?.timestamp === timestamp && Object.is(before.keyDatum, key) && Object.is(before.valueDatum, value);
    return isSame ? before : new TracedRecord(key, value, timestamp);
  }

  /** For a record that no operator has seen. */
  static ofBytes({ key, value, timestamp }: InputRecord): TracedRecord {
    return new TracedRecord(key && key.toString(), value && value.toString(), timestamp);
  }

  get key(): string {
    return (this.keyJson ??= jsonOf(this.keyDatum));
  }

  get value(): string {
    return (this.valueJson ??= jsonOf(this.valueDatum));
  }

  equals(other: TracedRecord | undefined): boolean {
    return this.timestamp === other?.timestamp && this.key === other.key && this.value === other.value;
  }
}

/** A read or a write of one key. A null value is none. */
export interface StoreAccess {
  spec: StoreSpec;
  isWrite: boolean;
  key: Datum;
  value: Datum;
  window: { start: number; end: number } | undefined;
  /** The key and the window as one text. */
  place: string;
  /** In a versioned store: the time of the version, or else the time that was asked for. */
  time: number | undefined;
  /** What a write has replaced, where that is known. */
  before?: Datum;
  /** The record that has written, or deleted, what was there. */
  writer?: KeyWriter;
  /** Of a read that finds nothing: the key has never been written, and one like it has. */
  isNew?: boolean;
  similar?: KeyWriter;
}

export const isSameEntry = (a: StoreAccess, b: StoreAccess) =>
  a.place === b.place && a.spec === b.spec && (!a.spec.versioned || a.time === b.time);

// Records as they pass. No operator changes a key or a value in place, so their text can wait until
// somebody asks for it. A report asks for that of few records.
import type { InputRecord } from '../../kafka/client.js';
import type { StreamRecord } from '../../operators/operator.js';
import { DataError } from '../../support/errors.js';
import { writeJson } from '../../values/json/json.js';
import type { Datum } from '../../values/value.js';
import type { MessageKind } from './internal-messages.js';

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

import type { OutputRecord } from '../../kafka/client.js';
import { decodeOutputs, encodeOutputs } from './outputs.js';

interface TrackedKey {
  /** The key's newest record. It has no value until the key has changed, since only then is it ever repeated. */
  record: OutputRecord;
  changed: boolean;
  /** The last log entry whose record for this key may land late. */
  sequence: number;
}

interface StoredFields {
  plannedAt: number;
  changed: boolean[];
  sequence: number[];
  repeated: number[];
}

/** The keys for which an old record may land on top of a newer one, each with the record that would mend that. */
export class NewestRecords {
  /** The latest choice of `planRepeats`, and when it was made. */
  repeats: OutputRecord[] = [];
  plannedAt = 0;
  private readonly keys = new Map<string, TrackedKey>();

  static decode(bytes: Uint8Array): NewestRecords {
    const { records, extra } = decodeOutputs<StoredFields>(bytes);
    const newest = new NewestRecords();
    records.forEach((record, n) =>
      newest.keys.set(keyOf(record), { record, changed: extra.changed[n]!, sequence: extra.sequence[n]! }),
    );
    return Object.assign(newest, { plannedAt: extra.plannedAt, repeats: extra.repeated.map((n) => records[n]!) });
  }

  encode(): Promise<Buffer> {
    const tracked = [...this.keys.values()];
    const repeats = new Set(this.repeats);
    const fields: StoredFields = {
      plannedAt: this.plannedAt,
      changed: tracked.map(({ changed }) => changed),
      sequence: tracked.map(({ sequence }) => sequence),
      repeated: tracked.flatMap(({ record }, n) => (repeats.has(record) ? [n] : [])),
    };
    return encodeOutputs(
      tracked.map(({ record }) => record),
      fields,
    );
  }

  /** Takes in records in the order of their sending. With a `sequence` they may land again, so their keys are tracked. */
  add(records: readonly OutputRecord[], sequence?: number): void {
    for (const record of records) {
      if (record.key === null) continue;
      const key = keyOf(record);
      const known = this.keys.get(key);
      if (known) this.keys.set(key, { record, changed: true, sequence: sequence ?? known.sequence });
      else if (sequence !== undefined)
        this.keys.set(key, { record: { ...record, value: null, headers: [] }, changed: false, sequence });
    }
  }

  /** Chooses the keys that have changed and were tracked for entry `from` or later, unless `outputs` writes them. */
  planRepeats(from: number, outputs: readonly OutputRecord[], now: number): void {
    const written = new Set(outputs.filter(({ key }) => key !== null).map(keyOf));
    this.repeats = [...this.keys]
      .filter(([key, { changed, sequence }]) => changed && sequence >= from && !written.has(key))
      .map(([, { record }]) => record);
    this.plannedAt = now;
  }

  /** Stops tracking the keys of the entries before this one. */
  forgetBefore(sequence: number): void {
    for (const [key, tracked] of this.keys) if (tracked.sequence < sequence) this.keys.delete(key);
  }
}

function keyOf({ topic, partition, key }: OutputRecord): string {
  return `${topic}/${partition ?? ''}/${key!.toString('latin1')}`;
}

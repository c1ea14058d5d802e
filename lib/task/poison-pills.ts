import type { InputRecord } from '../kafka/client.js';
import { InterpreterLost } from '../python/errors.js';
import { describePlace } from './error-policy.js';
import type { TopicReader } from './sources.js';

type Partition = Pick<InputRecord, 'topic' | 'partition'>;

const LARGEST_CHUNK = 2048;
const CHUNK_MS = 25;

function nameOf({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}

/**
 * How many records are taken at a time, and what this instance has learnt from a call that it had to break off:
 * first to go through that partition record by record, then that one record can never finish.
 */
export class Pacing {
  private size = 1;
  private readonly suspect = new Set<string>();
  private readonly hopeless = new Map<string, { offset: number; cause: string }[]>();

  chunkSize(partition: Partition): number {
    return this.suspect.size > 0 && this.suspect.has(nameOf(partition)) ? 1 : this.size;
  }

  observe(records: number, milliseconds: number): void {
    const fitting = Math.floor((records * CHUNK_MS) / Math.max(milliseconds, 0.01));
    if (records >= this.size || milliseconds > CHUNK_MS)
      this.size = Math.max(1, Math.min(fitting, 8 * this.size, LARGEST_CHUNK));
  }

  /** The error for the invocation. If the record is `certain`, the error policy gets it when the batch is retried. */
  blame(error: InterpreterLost, record: InputRecord | undefined, certain: boolean): InterpreterLost {
    if (!record) return error;
    const name = nameOf(record);
    this.suspect.add(name);
    if (certain)
      this.hopeless.set(name, [...(this.hopeless.get(name) ?? []), { offset: record.offset, cause: error.message }]);
    return new InterpreterLost(`${error.message} (record at ${describePlace(record)})`, error.timedOut);
  }

  /** A reader that fails the hopeless records without running Python for them. */
  sparing(reader: TopicReader): TopicReader {
    if (this.hopeless.size === 0) return reader;
    return {
      ...reader,
      read: (raw, partitionTime) => {
        const cause = this.hopeless.get(nameOf(raw))?.find(({ offset }) => offset === raw.offset)?.cause;
        if (cause === undefined) return reader.read(raw, partitionTime);
        return { raw, timestamp: partitionTime, records: [], failure: { stage: 'process', cause } };
      },
    };
  }

  /** A batch of this partition has been finished. */
  acquit(partition: Partition): void {
    this.suspect.delete(nameOf(partition));
    this.hopeless.delete(nameOf(partition));
  }
}

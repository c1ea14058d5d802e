import type { InputRecord } from '../kafka/client.js';
import { InterpreterLost } from '../python/errors.js';
import { describePlace } from './error-policy.js';
import type { TopicReader } from './sources.js';

type Partition = Pick<InputRecord, 'topic' | 'partition'>;

function nameOf({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}

/** What this instance has learnt from calls that it had to break off: the records that can never finish. */
export class Pacing {
  private readonly hopeless = new Map<string, { offset: number; cause: string }[]>();

  /** The error for the invocation. If the record is `certain`, the error policy gets it when the batch is retried. */
  blame(error: InterpreterLost, record: InputRecord | undefined, certain: boolean): InterpreterLost {
    if (!record) return error;
    const name = nameOf(record);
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
    this.hopeless.delete(nameOf(partition));
  }
}

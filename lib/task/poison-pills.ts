import type { InputRecord, TopicPartition } from '../kafka/client.js';
import { InterpreterLost } from '../python/errors.js';
import { describePlace } from './error-policy.js';
import { partitionName } from './positions.js';
import type { TopicReader } from './sources.js';

/**
 * A poison pill is a record that crashes the interpreter or uses up its time. After such a failure, the retry takes the
 * partition's records one by one. Once it is certain of the record, the error policy gets that without running it again.
 */
export class PoisonPills {
  /** The known poison pills of each partition that is under suspicion, with their causes by offset. */
  private readonly partitions = new Map<string, Map<number, string>>();

  isSuspected(partition: TopicPartition): boolean {
    return this.partitions.size > 0 && this.partitions.has(partitionName(partition));
  }

  /** Gives the error for the invocation. */
  suspect(error: InterpreterLost, record: InputRecord | undefined, isCertain: boolean): InterpreterLost {
    if (!record) return error;
    const causes = this.partitions.get(partitionName(record)) ?? new Map<number, string>();
    this.partitions.set(partitionName(record), isCertain ? causes.set(record.offset, error.message) : causes);
    return new InterpreterLost(`${error.message} (record at ${describePlace(record)})`, error.timedOut);
  }

  /** Gives a reader that fails the poison pills without running Python for them. */
  guard(reader: TopicReader): TopicReader {
    if (this.partitions.size === 0) return reader;
    const read: TopicReader['read'] = (raw, partitionTime) => {
      const cause = this.partitions.get(partitionName(raw))?.get(raw.offset);
      if (cause === undefined) return reader.read(raw, partitionTime);
      return { raw, timestamp: partitionTime, records: [], failure: { phase: 'process', cause } };
    };
    return { ...reader, read };
  }

  /** A batch of this partition has been finished, so nothing in it is suspected any more. */
  clear(partition: TopicPartition): void {
    this.partitions.delete(partitionName(partition));
  }
}

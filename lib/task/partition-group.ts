import type { KafkaClient } from '../kafka/client.js';
import type { RecordQueue } from './record-queue.js';

/**
 * Merges a task's inputs by timestamp, as Kafka Streams does: the next record is the earliest of the inputs' first
 * ones, and a tie goes to the input that is listed first. It ends with the `lead`, the input whose event is being handled.
 */
export class PartitionGroup {
  constructor(
    private readonly kafka: KafkaClient,
    readonly cursors: RecordQueue[],
    private readonly lead: RecordQueue | undefined,
  ) {}

  get isFinished(): boolean {
    return (this.lead ? [this.lead] : this.cursors).every((cursor) => !cursor.hasRecords && !cursor.needsFetch);
  }

  /** One round of fetching. Answers with the cursors that took part. */
  async fill(): Promise<RecordQueue[]> {
    const empty = this.cursors.filter((cursor) => cursor.needsFetch);
    await Promise.all(empty.map((cursor) => cursor.fetch(this.kafka)));
    return empty;
  }

  /** The input to take from, and whether it has the only records left. Undefined at the end, or until `fill` is called. */
  next(): { cursor: RecordQueue; alone: boolean } | undefined {
    if (this.lead && !this.lead.hasRecords) return undefined;
    let [earliest, alone] = [undefined as RecordQueue | undefined, true];
    for (const cursor of this.cursors) {
      if (cursor.needsFetch) return undefined;
      if (!cursor.hasRecords) continue;
      if (earliest) alone = false;
      if (!earliest || cursor.peek().timestamp < earliest.peek().timestamp) earliest = cursor;
    }
    return earliest && { cursor: earliest, alone };
  }
}

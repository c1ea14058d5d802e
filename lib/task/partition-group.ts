import type { KafkaClient } from '../kafka/client.js';
import type { RecordQueue } from './record-queue.js';

/**
 * Merges a task's inputs by timestamp, as Kafka Streams does: the next record is the earliest of the inputs' first
 * ones, and a tie goes to the input that is listed first. It ends with the `lead`, the input whose event is being handled.
 */
export class PartitionGroup {
  constructor(
    private readonly kafka: KafkaClient,
    readonly queues: RecordQueue[],
    private readonly lead: RecordQueue | undefined,
  ) {}

  get isFinished(): boolean {
    return (this.lead ? [this.lead] : this.queues).every((queue) => !queue.hasRecords && !queue.needsFetch);
  }

  /** One round of fetching. Answers with the queues that took part. */
  async fill(): Promise<RecordQueue[]> {
    const empty = this.queues.filter((queue) => queue.needsFetch);
    await Promise.all(empty.map((queue) => queue.fetch(this.kafka)));
    return empty;
  }

  /** The input to take from. Undefined at the end, or until `fill` is called. */
  next(): RecordQueue | undefined {
    if (this.lead && !this.lead.hasRecords) return undefined;
    let earliest: RecordQueue | undefined;
    for (const queue of this.queues) {
      if (queue.needsFetch) return undefined;
      if (!queue.hasRecords) continue;
      if (!earliest || queue.peek().timestamp < earliest.peek().timestamp) earliest = queue;
    }
    return earliest;
  }
}

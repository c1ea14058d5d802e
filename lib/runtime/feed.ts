import type { KafkaClient } from '../kafka/client.js';
import type { Cursor } from './cursor.js';

/**
 * Merges a task's inputs by timestamp, as Kafka Streams does: the next record is the earliest of the inputs' first
 * ones, and a tie goes to the input that is listed first. It ends with the `lead`, the input whose event is being handled.
 */
export class Feed {
  constructor(
    private readonly kafka: KafkaClient,
    readonly cursors: Cursor[],
    private readonly lead: Cursor | undefined,
  ) {}

  get isFinished(): boolean {
    return (this.lead ? [this.lead] : this.cursors).every((cursor) => !cursor.hasRecords && !cursor.needsFetch);
  }

  /** One round of fetching. Answers with the cursors that took part. */
  async fill(): Promise<Cursor[]> {
    const empty = this.cursors.filter((cursor) => cursor.needsFetch);
    await Promise.all(empty.map((cursor) => cursor.fetch(this.kafka)));
    return empty;
  }

  /** The input to take from. Undefined at the end, or until `fill` is called. */
  next(): Cursor | undefined {
    if (this.lead && !this.lead.hasRecords) return undefined;
    let earliest: Cursor | undefined;
    for (const cursor of this.cursors) {
      if (cursor.needsFetch) return undefined;
      if (!cursor.hasRecords) continue;
      if (!earliest || cursor.peek().timestamp < earliest.peek().timestamp) earliest = cursor;
    }
    return earliest;
  }
}

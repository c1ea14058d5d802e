import type { InputRecord, OutputRecord } from '../kafka/client.js';
import { toEvent } from '../kafka/event.js';
import type { Plan } from '../plan/model.js';
import { DataError } from '../support/errors.js';
import { catchUpOnce, mappingsOf, tablesFirst, upstreamFirst, type EmulatedMapping } from './mapping.js';
import { EmbeddedTopics } from './topics.js';
import type { Transport, TransportOptions } from './transport.js';

export class EmbeddedTransport implements Transport {
  readonly kafka: EmbeddedTopics;
  private readonly mappings: EmulatedMapping[];
  private readonly readers = new Map<string, EmulatedMapping[]>();
  /** With a batch size of 1: the records that wait for their readers, in the order written. */
  private readonly waiting?: InputRecord[];

  constructor(plan: Plan, { invoke, batchSize, onSent }: Omit<TransportOptions, 'telemetry'>, partitions: number) {
    this.kafka = new EmbeddedTopics(plan, {
      partitions,
      forgetUnread: true,
      onSent: (record) => {
        this.enqueue(record);
        onSent(record);
      },
    });
    const mappings = mappingsOf(plan, { kafka: this.kafka, invoke, batchSize });
    this.mappings = upstreamFirst(mappings);
    for (const mapping of tablesFirst(mappings)) {
      this.readers.set(mapping.input.topic, [...(this.readers.get(mapping.input.topic) ?? []), mapping]);
    }
    if (batchSize === 1) this.waiting = [];
  }

  write(record: OutputRecord): void {
    const cause = this.kafka.whyRejected(record);
    if (cause !== undefined) throw new DataError(`The record cannot be written to "${record.topic}": ${cause}.`);
    this.enqueue(this.kafka.append(record));
  }

  async drain(): Promise<void> {
    while (await (this.waiting ? this.deliverInOrder(this.waiting) : catchUpOnce(this.mappings))) {
      await this.dropDelivered();
    }
  }

  private enqueue(record: InputRecord): void {
    if (this.readers.has(record.topic)) this.waiting?.push(record);
  }

  private async deliverInOrder(waiting: InputRecord[]): Promise<boolean> {
    const records = waiting.splice(0);
    for (const record of records) {
      for (const mapping of this.readers.get(record.topic)!) await mapping.deliver(toEvent([record]));
    }
    return records.length > 0;
  }

  /** Delivered records can go, because a task that fetches for itself is never behind its mapping. */
  private async dropDelivered(): Promise<void> {
    for (const [topic, readers] of this.readers) {
      const count = await this.kafka.partitionCount(topic);
      for (let partition = 0; partition < count; partition++) {
        this.kafka.dropBelow(topic, partition, Math.min(...readers.map((mapping) => mapping.position(partition))));
      }
    }
  }
}

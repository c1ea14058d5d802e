import { setTimeout as sleep } from 'node:timers/promises';
import type { MSKEvent } from 'aws-lambda';
import { DataError, ServiceError } from '../support/errors.js';
import type { InputRecord, KafkaClient } from './client.js';
import { toEvent, toEventRecord, type EventOptions } from './event.js';

const MAX_PAYLOAD_BYTES = 6 * 1024 * 1024;
const DEFAULT_BATCH_SIZE = 100;
const IDLE_PAUSE = 100;

export interface PollerOptions extends EventOptions {
  /** The most records in one event. */
  batchSize?: number;
  /** Where to start, by partition. A partition without an offset starts at its earliest. */
  offsets?: ReadonlyMap<number, number>;
}

interface Backlog {
  /** Fetched, and not yet committed. */
  records: InputRecord[];
  nextOffset: number;
}

/** Reads a topic as an event source mapping does. It keeps its offsets in memory, and joins no group. */
export class TopicPoller {
  private readonly backlogs: Backlog[] = [];
  private delivered = new Map<Backlog, number>();
  private firstPartition = 0;

  constructor(
    private readonly kafka: KafkaClient,
    private readonly topic: string,
    private readonly options: PollerOptions = {},
  ) {}

  /** The next event, or nothing if the topic is read to its end. Its records come again until `commit` is called. */
  async poll(): Promise<MSKEvent | undefined> {
    const { batchSize = DEFAULT_BATCH_SIZE, offsets } = this.options;
    const count = await this.kafka.partitionCount(this.topic);
    const records: InputRecord[] = [];
    let room = MAX_PAYLOAD_BYTES - jsonSize(toEvent([], this.options));
    this.delivered = new Map();
    for (let index = 0; index < count && records.length < batchSize && room > 0; index++) {
      const partition = (this.firstPartition + index) % count;
      const backlog = (this.backlogs[partition] ??= { records: [], nextOffset: offsets?.get(partition) ?? 0 });
      room -= jsonSize({ [`${this.topic}-${partition}`]: [] });
      for (let taken = 0; records.length < batchSize; taken++) {
        const record = backlog.records[taken] ?? (await this.fetchMore(partition, backlog));
        if (!record) break;
        room -= jsonSize(toEventRecord(record)) + 1;
        if (room < 0 && records.length === 0) throw tooLarge(record);
        if (room < 0) break;
        records.push(record);
        this.delivered.set(backlog, taken + 1);
      }
    }
    return records.length === 0 ? undefined : toEvent(records, this.options);
  }

  commit(): void {
    for (const [backlog, count] of this.delivered) backlog.records.splice(0, count);
    this.delivered.clear();
    // Each event starts with another partition, so that a busy one cannot starve the others.
    this.firstPartition++;
  }

  /** Yields events as they come, until `signal` aborts. Asking for the next event commits the last. */
  async *events(signal: AbortSignal): AsyncGenerator<MSKEvent> {
    while (!signal.aborted) {
      const event = await this.poll();
      if (event) {
        yield event;
        this.commit();
      } else {
        await sleep(IDLE_PAUSE);
      }
    }
  }

  /** Adds to the backlog, and returns the first new record. */
  private async fetchMore(partition: number, backlog: Backlog): Promise<InputRecord | undefined> {
    for (;;) {
      const { records, nextOffset, endOffset } = await this.kafka.fetch(this.topic, partition, backlog.nextOffset);
      const hasMoved = nextOffset > backlog.nextOffset;
      backlog.nextOffset = nextOffset;
      backlog.records = backlog.records.concat(records);
      if (records.length > 0 || nextOffset >= endOffset) return records[0];
      if (!hasMoved) {
        throw new ServiceError(
          `Kafka returns no records from offset ${nextOffset} of ${this.topic}-${partition}, which ends at ${endOffset}.`,
        );
      }
    }
  }
}

function jsonSize(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

function tooLarge({ topic, partition, offset }: InputRecord): DataError {
  return new DataError(
    `The record at offset ${offset} of ${topic}-${partition} does not fit in Lambda's 6 MB event, so no trigger can deliver it.`,
  );
}

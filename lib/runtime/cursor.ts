import { setTimeout } from 'node:timers/promises';
import type { InputRecord, KafkaClient } from '../kafka/client.js';
import type { InputPosition, OriginMark } from '../state/stored.js';
import { ServiceError } from '../types/errors.js';
import { nextMark, originOf } from './origins.js';
import { landmarkOf, topicRecreated } from './positions.js';
import type { Item, TopicReader } from './sources.js';

/** An event can come before the commit of its records' transaction, which usually follows within a second. */
const TRANSACTION_WAITS_MS = [50, 100, 200, 400, 800, 1600];

export interface CursorOptions {
  topic: string;
  partition: number;
  /** Moves on as records are done. */
  position: InputPosition;
  reader: TopicReader;
  /** The senders' marks, for an internal topic. They move on too. */
  marks?: Record<string, OriginMark>;
  /** Records from the event. Without them the cursor fetches. */
  given?: InputRecord[];
  /** Where fetching has to get to. Without it, as far as the topic reached at the first fetch. */
  until?: number;
}

/** One partition of one input, from its stored position on. */
export class Cursor {
  buffer: InputRecord[];
  /** Whether the position has changed. */
  moved = false;
  /** The record that is being read, which may run Python. */
  reading: InputRecord | undefined;
  /** The next record of `buffer` to take, and that record if it has been read already. */
  private index = 0;
  private head: Item | undefined;
  /** The offset after `buffer`, and the one to stop at. */
  private fetchFrom: number;
  private end: number | undefined;
  private last: InputRecord | undefined;
  /** The marks as they will be once all that has been read is done. */
  private readonly marksAhead: Record<string, OriginMark>;

  constructor(readonly options: CursorOptions) {
    const { given, position, until, marks } = options;
    this.buffer = given ?? [];
    this.fetchFrom = position.next;
    this.end = given ? position.next : until;
    this.marksAhead = { ...marks };
  }

  get hasRecords(): boolean {
    return this.index < this.buffer.length;
  }

  get needsFetch(): boolean {
    return !this.hasRecords && (this.end === undefined || this.fetchFrom < this.end);
  }

  async fetch(kafka: KafkaClient): Promise<void> {
    const { topic, partition, position, until } = this.options;
    // What lies between the last record and `fetchFrom` is aborted, compacted or expired.
    this.moveTo(this.fetchFrom);
    let fetched = await kafka.fetch(topic, partition, this.fetchFrom);
    for (const pause of until === undefined ? [] : TRANSACTION_WAITS_MS) {
      if (fetched.nextOffset > this.fetchFrom || fetched.endOffset === fetched.highWatermark) break;
      await setTimeout(pause);
      fetched = await kafka.fetch(topic, partition, this.fetchFrom);
    }
    const { records, nextOffset, endOffset, highWatermark } = fetched;
    if (position.last && highWatermark <= position.last[0]) {
      throw topicRecreated(
        topic,
        partition,
        `the records end at offset ${highWatermark}, but ${position.last[0]} has been processed`,
      );
    }
    if (until !== undefined && nextOffset <= this.fetchFrom) {
      throw new ServiceError(
        `In topic ${topic}, partition ${partition}, offset ${this.fetchFrom} is not committed yet: a transaction is open.`,
      );
    }
    const end = (this.end ??= endOffset);
    this.buffer = records.filter((record) => record.offset < end);
    this.index = 0;
    this.fetchFrom = nextOffset > this.fetchFrom ? Math.min(nextOffset, end) : end;
  }

  peek(): Item {
    if (this.head) return this.head;
    this.head = this.read((this.reading = this.buffer[this.index]!));
    this.reading = undefined;
    return this.head;
  }

  take(limit: number): Item[] {
    const items: Item[] = [];
    for (
      const most = this.options.reader.extractsTime ? 1 : limit;
      items.length < most && this.hasRecords;
      this.index++
    ) {
      items.push(this.peek());
      this.head = undefined;
    }
    return items;
  }

  done({ raw, timestamp, origin }: Item): void {
    const { position, marks } = this.options;
    position.first ??= landmarkOf(raw);
    if (raw.timestamp > position.latestTimestamp) position.latestTimestamp = raw.timestamp;
    if (timestamp > position.partitionTime) position.partitionTime = timestamp;
    if (origin) marks![origin[0]] = origin[1];
    this.last = raw;
    this.moveTo(raw.offset + 1);
  }

  /** Completes the position for storing. */
  close(): void {
    if (this.last) this.options.position.last = landmarkOf(this.last);
  }

  private moveTo(offset: number): void {
    if (offset <= this.options.position.next) return;
    this.options.position.next = offset;
    this.moved = true;
  }

  private read(raw: InputRecord): Item {
    const { reader, position, marks, topic } = this.options;
    if (!marks) return reader.read(raw, position.partitionTime);
    const origin = originOf(raw);
    const sender = `${topic}/${origin[0]}`;
    const mark = nextMark(origin, this.marksAhead[sender]);
    // A replay is passed over before anything else, whatever its timestamp.
    if (!mark) return { raw, timestamp: -1, records: [] };
    this.marksAhead[sender] = mark;
    const item = reader.read(raw, position.partitionTime);
    item.origin = [sender, mark];
    return item;
  }
}

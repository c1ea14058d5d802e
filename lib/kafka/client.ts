import { ServiceError } from '../support/errors.js';
import type { Header, OutputRecord } from '../values/value.js';

export type { OutputRecord };

/** Shared by all records without headers. */
export const NO_HEADERS: readonly Header[] = Object.freeze([]);

export interface TopicPartition {
  topic: string;
  partition: number;
}

export interface InputRecord extends TopicPartition {
  offset: number;
  timestamp: number;
  timestampType: 'CREATE_TIME' | 'LOG_APPEND_TIME';
  key: Buffer | null;
  value: Buffer | null;
  headers: readonly Header[];
}

/** Tells one log from another that has the same topic name and partition number. */
export interface LogVersion {
  /** New when a topic is created again. Brokers before Kafka 2.8 give none. */
  topicId?: string;
  /** Rises with each new leader, and only a new leader can truncate the log. */
  leaderEpoch: number;
}

export interface Fetched extends LogVersion {
  /** Committed records at or after the offset that was asked for, in order. May be empty before `endOffset`. */
  records: InputRecord[];
  /** The offset for the next fetch. It also skips aborted, control, compacted and expired records. */
  nextOffset: number;
  /** Retention has removed all records below it. */
  startOffset: number;
  /** The last stable offset: all that can be read now lies below it. */
  endOffset: number;
  highWatermark: number;
  /** Says what the client had to assume. */
  warning?: string;
}

/** What can be known of a topic before anything is sent to it. */
export interface OutputTopic {
  partitionCount: number;
  /** A sentence that says why `whyRejected` does not know the topic's settings, if it does not. */
  unchecked?: string;
  /** The cause for which `send` would reject this record. Undefined if it would not, or if that cannot be known. */
  whyRejected(record: OutputRecord): string | undefined;
}

/** Kafka has answered that the topic does not exist, or that this client may not use it. An outage is never that. */
export class TopicRefused extends ServiceError {
  constructor(
    message: string,
    readonly topic: string,
  ) {
    super(message);
  }
}

/** Where Kafka keeps the state of all transactions. */
export const TRANSACTION_TOPIC = '__transaction_state';

/** The producer's epoch has ended, mostly because another has registered its transactional id. */
export class Fenced extends ServiceError {}

/** Kafka has answered that this client may not use transactions, or that it has none. An outage is never that. */
export class TransactionsRefused extends ServiceError {}

/** An offset that a transaction commits to a group without members, to say what it has sent. */
export interface Receipt extends TopicPartition {
  offset: number;
  metadata: string;
}

export type SendRecords = KafkaClient['send'];

/** The producer of one transactional id. It takes one call at a time. */
export interface TransactionalProducer {
  /** False before `register`, and after a failure. Another producer may have fenced it all the same. */
  readonly isRegistered: boolean;
  /** Fences every other producer of the id, and waits until the id's last transaction is committed or aborted. */
  register(): Promise<void>;
  /** The receipts that these partitions have. Each topic may be named once. */
  receipts(places: readonly TopicPartition[]): Promise<Receipt[]>;
  /** Commits the receipts and all that `write` sends, or nothing. After a failure, only a receipt tells which. */
  transact(receipts: readonly Receipt[], write: (send: SendRecords) => Promise<void>): Promise<void>;
}

/** Where some records lie in their partition. Offsets between the first and the last may be missing. */
export interface RecordSpan extends TopicPartition {
  first: number;
  last: number;
  count: number;
  /** Of their keys and values. */
  bytes: number;
}

/** What exactly-once output needs from Kafka. */
export interface TransactionalKafka {
  /** `groupId` is the group of its receipts. */
  transactionalProducer(transactionalId: string, groupId: string): TransactionalProducer;
  /** Whether all offsets of the span are known to be committed. It decodes no record. */
  isCommitted(span: RecordSpan): Promise<boolean>;
}

/** What tasks and producers need from Kafka. A failure that may be temporary is a `ServiceError`. */
export interface KafkaClient {
  /**
   * Resolves once Kafka has acknowledged every record. Within a partition, what lands is always a prefix of `records`,
   * in order. A record that Kafka can never take (too large, no such partition, an illegal topic name) goes to
   * `onRejected` and the rest are still sent, unless that throws; without it, the send fails with a `DataError`.
   * A topic that takes no records fails the send with `TopicRefused`. One send's failure does not fail another.
   */
  send(records: readonly OutputRecord[], onRejected?: (record: OutputRecord, cause: string) => void): Promise<void>;
  /**
   * Reads one partition without a consumer group and without waiting for new records. An expired offset reads from the
   * earliest. The first batch of records is always whole, so a `maxBytes` of 1 reads just that one. Below the
   * end, `nextOffset` always moves on.
   */
  fetch(topic: string, partition: number, offset: number, maxBytes?: number): Promise<Fetched>;
  /** Cached for a short time, unless `fresh`. */
  partitionCount(topic: string, fresh?: boolean): Promise<number>;
  /** Cached for a short time, unless `fresh`. */
  logVersion(topic: string, partition: number, fresh?: boolean): Promise<LogVersion>;
  /** Cached for a short time, unless `fresh`. It throws `TopicRefused` as `send` would. */
  outputTopic(topic: string, fresh?: boolean): Promise<OutputTopic>;
  /** The first record at or after a time, or the end if there is none. Without a time, where the log starts. */
  offsetAt(topic: string, partition: number, timestamp?: number): Promise<number>;
  /** The next offset that a consumer group would read, if it has committed one. */
  committedOffset(groupId: string, topic: string, partition: number): Promise<number | undefined>;
}

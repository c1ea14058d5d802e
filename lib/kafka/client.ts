import type { Header } from '../types/value.js';

/** Shared by all records without headers. */
export const NO_HEADERS: readonly Header[] = Object.freeze([]);

export interface InputRecord {
  topic: string;
  partition: number;
  offset: number;
  timestamp: number;
  timestampType: 'CREATE_TIME' | 'LOG_APPEND_TIME';
  key: Buffer | null;
  value: Buffer | null;
  headers: readonly Header[];
}

export interface OutputRecord {
  topic: string;
  /** Left out for the default: Java's murmur2 of the key, and for a keyless record a function of its timestamp. */
  partition?: number;
  timestamp: number;
  key: Buffer | null;
  value: Buffer | null;
  headers: readonly Header[];
}

export interface Fetched {
  /** Committed records at or after the offset that was asked for, in order. May be empty before `endOffset`. */
  records: InputRecord[];
  /** Where to go on: past aborted, control, compacted and expired records too. */
  nextOffset: number;
  /** The last stable offset: all that can be read now lies below it. */
  endOffset: number;
  highWatermark: number;
}

/** Kafka as the engine sees it. A failure that may pass is a `ServiceError`. */
export interface KafkaClient {
  /**
   * Resolves once Kafka has acknowledged every record. Within a partition, what lands is always a prefix of `records`,
   * in order. A record that Kafka can never take (too large, no such partition, an illegal topic name) goes to
   * `onRejected` and the rest are still sent, unless that throws; without it, the send fails with a `DataError`.
   * Sends land in the order of their calls, and one that is still waiting when an earlier one fails, fails too.
   */
  send(records: readonly OutputRecord[], onRejected?: (record: OutputRecord, cause: string) => void): Promise<void>;
  /** Reads one partition without a consumer group and without waiting. An expired offset reads from the earliest. */
  fetch(topic: string, partition: number, offset: number): Promise<Fetched>;
  /** Cached for a short time, unless `fresh`. */
  partitionCount(topic: string, fresh?: boolean): Promise<number>;
}

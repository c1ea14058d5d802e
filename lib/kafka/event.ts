import type { MSKEvent, MSKRecord } from 'aws-lambda';
import { SetupError } from '../support/errors.js';
import type { Header } from '../values/value.js';
import { NO_HEADERS, type InputRecord, type RecordSpan } from './client.js';

export interface EventOptions {
  eventSourceArn?: string;
  bootstrapServers?: string;
}

const LOCAL_CLUSTER = 'arn:aws:kafka:us-east-1:000000000000:cluster/local/00000000-0000-0000-0000-000000000000-1';

/** The topic-partitions that have records in an MSK or self-managed Kafka event. */
export function partitionsOf(event: unknown): EventPartition[] {
  if (!isObject(event) || !isObject(event.records)) {
    throw new SetupError(
      `This is not a Kafka event: it has no "records" map of topic-partitions (${describeEvent(event)}). ` +
        'A pipeline function takes events from an MSK or self-managed Kafka trigger.',
    );
  }
  const partitions: EventPartition[] = [];
  for (const [name, records] of Object.entries(event.records)) {
    if (!Array.isArray(records)) throw new SetupError(`In the Kafka event, records["${name}"] is not a list.`);
    if (records.length > 0) partitions.push(new EventPartition(name, records));
  }
  return partitions;
}

/** The event that Lambda would deliver for these records. */
export function toEvent(records: readonly InputRecord[], options: EventOptions = {}): MSKEvent {
  const partitions: Record<string, MSKRecord[]> = {};
  for (const record of records) (partitions[`${record.topic}-${record.partition}`] ??= []).push(toEventRecord(record));
  return {
    eventSource: 'aws:kafka',
    eventSourceArn: options.eventSourceArn ?? LOCAL_CLUSTER,
    bootstrapServers: options.bootstrapServers ?? 'localhost:9092',
    records: partitions,
  };
}

/** Lambda leaves out a null key or value, whatever its typings say, and writes header bytes signed. */
export function toEventRecord(record: InputRecord): MSKRecord {
  const { topic, partition, offset, timestamp, timestampType } = record;
  const written: Partial<MSKRecord> = { topic, partition, offset, timestamp, timestampType };
  if (record.key !== null) written.key = record.key.toString('base64');
  if (record.value !== null) written.value = record.value.toString('base64');
  written.headers = record.headers.map(({ key, value }) => ({
    [key]: (value && Array.from(new Int8Array(value))) as number[],
  }));
  return written as MSKRecord;
}

/** One partition's records, as the event has them. */
export class EventPartition {
  readonly span: RecordSpan;

  constructor(
    private readonly name: string,
    private readonly records: unknown[],
  ) {
    const [first, last] = [this.read(0), this.read(records.length - 1)];
    const { topic, partition } = first;
    const bytes = records.reduce((sum: number, record) => sum + payloadSize(record), 0);
    this.span = { topic, partition, first: first.offset, last: last.offset, count: records.length, bytes };
  }

  decode(): InputRecord[] {
    const payloads = new Payloads(this.span.bytes);
    return this.records.map((_, index) => this.read(index, payloads));
  }

  /** Takes the records out of the event, so that the garbage collector need not carry them through the invocation. */
  release(): void {
    this.records.length = 0;
  }

  /** Without `payloads`, its key and value are not decoded. */
  private read(index: number, payloads?: Payloads): InputRecord {
    try {
      return readRecord(this.records[index], payloads);
    } catch (error) {
      if (!(error instanceof SetupError)) throw error;
      throw new SetupError(`In the Kafka event, records["${this.name}"][${index}] ${error.message}.`);
    }
  }
}

function readRecord(record: unknown, payloads: Payloads | undefined): InputRecord {
  if (!isObject(record)) throw new SetupError('is not an object');
  if (typeof record.topic !== 'string') throw new SetupError('has no "topic"');
  return {
    topic: record.topic,
    partition: wholeNumber(record.partition, 'partition'),
    offset: wholeNumber(record.offset, 'offset'),
    timestamp: wholeNumber(record.timestamp, 'timestamp'),
    timestampType: record.timestampType === 'LOG_APPEND_TIME' ? 'LOG_APPEND_TIME' : 'CREATE_TIME',
    key: payloads?.decode(record.key, 'key') ?? null,
    value: payloads?.decode(record.value, 'value') ?? null,
    headers: readHeaders(record.headers),
  };
}

/** The keys and values of one partition, decoded into one allocation. */
class Payloads {
  private readonly memory: Buffer;
  private used = 0;

  constructor(size: number) {
    this.memory = Buffer.allocUnsafe(size);
  }

  decode(text: unknown, field: string): Buffer | null {
    if (text === undefined || text === null) return null;
    const start = this.used;
    if (typeof text === 'string') this.used += this.memory.write(text, start, 'base64');
    // Node skips what is not base64, which shows as missing bytes.
    if (typeof text !== 'string' || this.used - start !== decodedSize(text)) {
      throw new SetupError(`has a "${field}" that is not base64`);
    }
    return this.memory.subarray(start, this.used);
  }
}

function payloadSize(record: unknown): number {
  return isObject(record) ? decodedSize(record.key) + decodedSize(record.value) : 0;
}

function decodedSize(text: unknown): number {
  if (typeof text !== 'string') return 0;
  let digits = text.length;
  while (digits > 0 && text[digits - 1] === '=') digits--;
  return (digits * 3) >>> 2;
}

function readHeaders(entries: unknown): readonly Header[] {
  if (entries === undefined || entries === null) return NO_HEADERS;
  if (!Array.isArray(entries)) throw new SetupError('has "headers" that are not a list');
  if (entries.length === 0) return NO_HEADERS;
  const headers: Header[] = [];
  for (const entry of entries) {
    if (!isObject(entry)) throw new SetupError('has a header that is not of the form {"name": [bytes]}');
    for (const key of Object.keys(entry)) {
      const bytes = entry[key];
      if (bytes !== null && !Array.isArray(bytes))
        throw new SetupError(`has a header "${key}" that is no list of bytes`);
      headers.push({ key, value: bytes && Buffer.from(bytes) });
    }
  }
  return headers;
}

function wholeNumber(value: unknown, field: string): number {
  if (!Number.isInteger(value)) throw new SetupError(`has no whole number as "${field}"`);
  return value as number;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function describeEvent(event: unknown): string {
  if (!isObject(event)) return 'it is not an object';
  const fields = Object.keys(event).slice(0, 8);
  return fields.length === 0 ? 'it is empty' : `its fields are ${fields.join(', ')}`;
}

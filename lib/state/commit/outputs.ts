// The records of a log entry, by column so that they compress well.
import type { OutputRecord } from '../../kafka/client.js';
import { compress, expand } from '../stored.js';

/** A length of -1 is a null, and a partition of -1 is left to the partitioner. Each timestamp is a difference. */
interface Columns<Extra> {
  topics: string[];
  topic: number[];
  partition: number[];
  timestamp: number[];
  keyLength: number[];
  valueLength: number[];
  /** The record's index, the header's name and its value in base64. */
  headers: [number, string, string | null][];
  extra: Extra;
}

/** `extra` is stored with them, as JSON. */
export function encodeOutputs(records: readonly OutputRecord[], extra?: object): Promise<Buffer> {
  const topics = [...new Set(records.map((record) => record.topic))];
  const topicNumbers = new Map(topics.map((topic, n) => [topic, n]));
  const columns: Columns<typeof extra> = {
    topics,
    topic: records.map((record) => topicNumbers.get(record.topic)!),
    partition: records.map((record) => record.partition ?? -1),
    timestamp: records.map((record, n) => record.timestamp - (n === 0 ? 0 : records[n - 1]!.timestamp)),
    keyLength: records.map((record) => record.key?.length ?? -1),
    valueLength: records.map((record) => record.value?.length ?? -1),
    headers: [],
    extra,
  };
  records.forEach((record, n) => {
    for (const { key, value } of record.headers)
      columns.headers.push([n, key, value && Buffer.from(value).toString('base64')]);
  });
  const parts: Buffer[] = [Buffer.from(`${JSON.stringify(columns)}\n`)];
  for (const { key } of records) if (key) parts.push(key);
  for (const { value } of records) if (value) parts.push(value);
  return compress(Buffer.concat(parts));
}

export function decodeOutputs<Extra>(bytes: Uint8Array): { records: OutputRecord[]; extra: Extra } {
  return expand(bytes, (plain) => {
    let at = plain.indexOf('\n') + 1;
    const columns = JSON.parse(plain.toString('utf8', 0, at)) as Columns<Extra>;
    const take = (length: number) => (length < 0 ? null : plain.subarray(at, (at += length)));
    const [keys, values] = [columns.keyLength.map(take), columns.valueLength.map(take)];
    let timestamp = 0;
    const records = columns.topic.map((topic, n) => ({
      topic: columns.topics[topic]!,
      partition: columns.partition[n]! < 0 ? undefined : columns.partition[n],
      timestamp: (timestamp += columns.timestamp[n]!),
      key: keys[n]!,
      value: values[n]!,
      headers: [] as OutputRecord['headers'][number][],
    }));
    for (const [n, key, value] of columns.headers) {
      records[n]!.headers.push({ key, value: value === null ? null : Buffer.from(value, 'base64') });
    }
    return { records, extra: columns.extra };
  });
}

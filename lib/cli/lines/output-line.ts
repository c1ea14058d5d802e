import { isUtf8 } from 'node:buffer';
import type { TopicTypes } from '../../emulators/topic-types.js';
import type { SentRecord } from '../../emulators/transport.js';
import type { Notations, Side } from '../../notations/codec.js';
import { DataError } from '../../support/errors.js';
import { JSON_TYPE, STRING, type DataType } from '../../values/data-type.js';
import { writeJson } from '../../values/json/json.js';
import type { Header } from '../../values/value.js';

export function rawLine(record: SentRecord): string {
  return line(record, exact('key', record.key), exact('value', record.value));
}

/** A record as a line of JSON with plain values, and with exact bytes for what has no plain form. */
export function plainLine(record: SentRecord, types: TopicTypes, notations: Notations): string {
  const declared = types.written.get(record.topic);
  const field = (side: Side): string => {
    const bytes = record[side];
    if (bytes === null) return `"${side}":null`;
    const candidates = declared
      ? [declared[side]]
      : likelyTypes(
          bytes,
          types.dynamic.map((type) => type[side]),
        );
    for (const type of candidates) {
      if (type.kind === 'bytes' || (type.kind === 'string' && !type.notation && !isUtf8(bytes))) continue;
      try {
        return `"${side}":${writeJson(notations.codec(type, side).decode(bytes, record.topic))}`;
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
      }
    }
    return exact(side, bytes);
  };
  return line(record, field('key'), field('value'));
}

/** A topic that is chosen at run time has the type of one of the dynamic sinks. The strictest is tried first. */
function likelyTypes(bytes: Buffer, sinkTypes: DataType[]): DataType[] {
  const typed = sinkTypes.filter(({ kind }) => kind !== 'any');
  if (typed.length === sinkTypes.length && new Set(typed.map(({ kind, notation }) => kind + notation)).size === 1)
    return typed;
  const isText = isUtf8(bytes) && !bytes.some((byte) => byte < 0x09);
  if (!isText) return typed.filter(({ kind }) => kind !== 'string');
  return [...typed.filter(({ notation }) => notation), JSON_TYPE, STRING];
}

function line({ topic, timestamp, partition, headers }: SentRecord, key: string, value: string): string {
  const place = `"timestamp":${timestamp},"partition":${partition}`;
  return `{"topic":${JSON.stringify(topic)},${key},${value},${place},${headerFields(headers)}}`;
}

function exact(side: Side, bytes: Buffer | null): string {
  return `"${side}Base64":${bytes && `"${bytes.toString('base64')}"`}`;
}

/** A repeated header name is written each time, as Kafka holds it. */
function headerFields(headers: readonly Header[]): string {
  const object = (encoding: BufferEncoding) => {
    const text = (value: Uint8Array | null) => JSON.stringify(value && Buffer.from(value).toString(encoding));
    return `{${headers.map(({ key, value }) => `${JSON.stringify(key)}:${text(value)}`).join(',')}}`;
  };
  const allText = headers.every(({ value }) => value === null || isUtf8(value));
  return `"headers":${object('utf8')}${allText ? '' : `,"headersBase64":${object('base64')}`}`;
}

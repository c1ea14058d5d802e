// Stored forms: the fields of operators' messages on internal topics, and records that wait in a buffer.
import { DataError } from '../support/errors.js';
import type { DataType } from '../values/data-type.js';
import { valueOf } from '../values/json/json.js';
import { pack, packValue, unpack } from '../values/packed.js';
import type { Datum } from '../values/value.js';
import type { StreamRecord } from './operator.js';

export type PackedDatum = string | null;

export function toField(value: Datum | undefined, type: DataType): PackedDatum {
  return value === null || value === undefined ? null : packValue(value, type);
}

export function fromField(field: PackedDatum, type: DataType): Datum {
  return field === null ? null : unpack(field, type);
}

export const isField = (value: unknown) => value === null || typeof value === 'string';

/** Reads the fields of a message. Each field must pass the check that has the same index. */
export function readMessage<Message extends unknown[]>(
  message: Datum,
  checks: { [Place in keyof Message]: (field: unknown) => boolean },
): Message {
  const fields = valueOf(message);
  if (Array.isArray(fields) && fields.length === checks.length && checks.every((check, n) => check(fields[n])))
    return fields as Message;
  throw new DataError('it is not a message of this internal topic, which only this service may write to');
}

type SavedRecord = [
  key: PackedDatum,
  value: PackedDatum,
  old: PackedDatum,
  timestamp: number,
  headers: [string, string | null][],
];

export function saveRecord({ key, value, old, timestamp, headers }: StreamRecord, valueType: DataType): string {
  const saved: SavedRecord = [
    key === null ? null : pack(key),
    toField(value, valueType),
    toField(old, valueType),
    timestamp,
    headers.map((header) => [header.key, header.value && Buffer.from(header.value).toString('base64')]),
  ];
  return JSON.stringify(saved);
}

export function restoreRecord(text: string, types: { keyType: DataType; valueType: DataType }): StreamRecord {
  const [key, value, old, timestamp, headers] = JSON.parse(text) as SavedRecord;
  return {
    key: fromField(key, types.keyType),
    value: fromField(value, types.valueType),
    old: fromField(old, types.valueType),
    timestamp,
    headers: headers.map(([name, bytes]) => ({
      key: name,
      value: bytes === null ? null : Buffer.from(bytes, 'base64'),
    })),
  };
}

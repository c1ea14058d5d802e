// avsc, with exact longs, ordered maps, and lists whose length a corrupt payload cannot inflate.
import avsc from 'avsc';
import { DataError, messageOf } from '../../support/errors.js';
import { inField } from '../../values/field-error.js';
import { withRealNames, withStandIns } from './names.js';
import type { AvroObject, AvroSchema } from './schema.js';

/** The cursor that avsc hands to a type. */
interface Tap {
  buf: Buffer;
  isValid(): boolean;
  readLong(): number;
  readString(): string;
  writeLong(value: number): void;
  writeString(value: string): void;
}

interface Codable {
  _read(tap: Tap): unknown;
  _write(tap: Tap, value: unknown): void;
}

/** Nulls and empty records take no bytes, so a list may have this many more items than its payload has bytes. */
const FREE_ITEMS = 10_000;

const LONG = avsc.types.LongType.__with({
  fromBuffer: (bytes: Buffer) => bytes.readBigInt64LE(),
  toBuffer(value: bigint) {
    const bytes = Buffer.allocUnsafe(8);
    bytes.writeBigInt64LE(value);
    return bytes;
  },
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value: unknown) => typeof value === 'bigint',
  compare: (left: bigint, right: bigint) => Number(left - right),
});

function readBlocks(tap: Tap, readItem: () => void): void {
  let total = 0;
  for (let count = tap.readLong(); count !== 0 && tap.isValid(); count = tap.readLong()) {
    // A negative count is followed by the block's size in bytes.
    if (count < 0) tap.readLong();
    total += Math.abs(count);
    if (!(total <= tap.buf.length + FREE_ITEMS)) throw new Error(`${total} items cannot be in ${tap.buf.length} bytes`);
    for (let left = Math.abs(count); left > 0 && tap.isValid(); left--) readItem();
  }
}

class BoundedArray extends avsc.types.ArrayType {
  _read(tap: Tap): unknown[] {
    const items: unknown[] = [];
    readBlocks(tap, () => items.push((this.itemsType as unknown as Codable)._read(tap)));
    return items;
  }
}

/** Entries in a list, because a plain object would move keys such as "10" to the front and so change the bytes. */
class OrderedMap extends avsc.types.MapType {
  declare valuesType: Codable;

  _read(tap: Tap): [string, unknown][] {
    const entries: [string, unknown][] = [];
    readBlocks(tap, () => entries.push([tap.readString(), this.valuesType._read(tap)]));
    return entries;
  }

  _write(tap: Tap, entries: [string, unknown][]): void {
    if (entries.length) tap.writeLong(entries.length);
    for (const [key, value] of entries) {
      tap.writeString(key);
      this.valuesType._write(tap, value);
    }
    tap.writeLong(0);
  }
}

/** Validates a schema. A union's value is `null` or `{branchName: value}`. */
export function binaryType(schema: AvroSchema): avsc.Type {
  try {
    return avscType(withStandIns(schema));
  } catch (error) {
    throw new Error(withRealNames(messageOf(error)), { cause: error });
  }
}

function avscType(schema: AvroSchema): avsc.Type {
  return avsc.Type.forSchema(schema as avsc.Schema, {
    wrapUnions: true,
    omitRecordMethods: true,
    typeHook(part, options) {
      const type = typeof part === 'string' ? part : (part as AvroObject).type;
      if (type === 'array') return new BoundedArray(part, options);
      if (type === 'map') return new OrderedMap(part, options);
      return type === 'long' ? LONG : undefined;
    },
  });
}

/** Bytes after the record are ignored, as Java ignores them. */
export function readPayload(type: avsc.Type, payload: Buffer): unknown {
  const { value, offset } = attempt(type, payload, 0);
  if (offset >= 0) return value;
  throw explain(type, payload, 0, 0);
}

function attempt(
  type: avsc.Type,
  payload: Buffer,
  start: number,
): { value?: unknown; offset: number; reason?: string } {
  try {
    return type.decode(payload, start);
  } catch (error) {
    return { offset: -1, reason: messageOf(error) };
  }
}

const MAX_PATH_LENGTH = 20;

/** Reads a bad record again field by field, to find the one that breaks. */
function explain(type: avsc.Type, payload: Buffer, start: number, depth: number): unknown {
  if (type instanceof avsc.types.RecordType && depth < MAX_PATH_LENGTH) {
    let at = start;
    for (const field of type.fields) {
      const { offset } = attempt(field.type, payload, at);
      if (offset < 0) return inField(explain(field.type, payload, at, depth + 1), withRealNames(field.name));
      at = offset;
    }
  }
  const { reason } = attempt(type, payload, start);
  const expected = `expected an Avro ${withRealNames(type.name ?? type.branchName ?? 'union')}`;
  return new DataError(reason ? `${expected} (${reason})` : `truncated payload: ${expected}, but the bytes end`);
}

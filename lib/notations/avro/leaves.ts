// Avro's primitives and `fixed`, with their logical types.
import { coerce } from '../../values/coerce.js';
import { BYTES, STRING, type DataType, type PrimitiveKind } from '../../values/data-type.js';
import { mismatch } from '../../values/field-error.js';
import { toBuffer } from '../../values/json/writer.js';
import { toBytes, toInteger } from '../../values/scalars.js';
import { toText } from '../../values/text.js';
import type { UnionBranch, Value } from '../../values/value.js';
import { same, SHARED_SCALARS, type ValueMapping } from '../value-mapping.js';
import { decimalText, decimalBytes } from './decimal.js';
import type { AvroObject } from './schema.js';

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DAY: Record<string, bigint> = { 'int time-millis': 86_400_000n, 'long time-micros': 86_400_000_000n };

export interface AvroMapping extends Omit<ValueMapping, 'read'> {
  read(avro: never, depth: number): Value;
  /** Its name as a member of a union. */
  branch: string;
  /** Only a union of several types has this. */
  branchOf?(avro: never): UnionBranch | undefined;
  /** From a field's `default`, where Avro's JSON for it is not the value itself. */
  readDefault?(json: Value): Value;
}

/** Dates and timestamps are plain integers. Logical types are checked on writing only, so old records stay readable. */
export function leafMapping(schema: AvroObject): AvroMapping {
  const plain = schema.type === 'bytes' || schema.type === 'fixed' ? bytesMapping(schema) : primitiveMapping(schema);
  const day = DAY[`${schema.type} ${schema.logicalType}`];
  if (day)
    return checked(plain, `a time of day from 0 to ${day - 1n}`, (value) => isWithin(toInteger(value, 'long'), day));
  if (schema.logicalType === 'uuid' && schema.type === 'string')
    return checked(plain, 'a UUID', (value) => UUID.test(toText(value)));
  return schema.logicalType === 'decimal' && plain.type === BYTES ? decimalMapping(plain, schema) : plain;
}

function isWithin(value: bigint, end: bigint): boolean {
  return value >= 0n && value < end;
}

function checked(plain: AvroMapping, expected: string, isValid: (value: Value) => boolean): AvroMapping {
  return {
    ...plain,
    write(value) {
      if (!isValid(value)) throw mismatch(expected, value);
      return plain.write(value);
    },
  };
}

function primitiveMapping({ type: branch }: AvroObject): AvroMapping {
  const type: DataType = { kind: branch as PrimitiveKind };
  if (branch === 'int' || branch === 'float' || branch === 'string') return { ...SHARED_SCALARS[branch], branch };
  return { type, branch, read: same, write: (value) => coerce(value, type) };
}

function bytesMapping({ type, name, size }: AvroObject): AvroMapping {
  const isFixed = type === 'fixed';
  return {
    type: BYTES,
    branch: (isFixed && name) || type,
    read: same,
    write(value) {
      const bytes = toBuffer(toBytes(value));
      if (isFixed && bytes.length !== size) throw mismatch(`${size} bytes`, bytes);
      return bytes;
    },
    readDefault: (json) => (typeof json === 'string' ? Buffer.from(json, 'latin1') : json),
  };
}

/** The specification has readers ignore a logical type that is not valid. */
function decimalMapping(bytes: AvroMapping, { type, precision = 0, scale = 0, size }: AvroObject): AvroMapping {
  if (!Number.isInteger(precision) || !Number.isInteger(scale) || precision < Math.max(scale, 1) || scale < 0)
    return bytes;
  const read = (avro: Uint8Array) => decimalText(toBuffer(avro), scale);
  return {
    type: STRING,
    branch: bytes.branch,
    read,
    write: (value) => bytes.write(decimalBytes(value, precision, scale, type === 'fixed' ? size : undefined)),
    readDefault: (json) => read(toBytes(bytes.readDefault?.(json) ?? null)),
  };
}

// What notations share in turning their libraries' values into KSML's, and back.
import { createHash } from 'node:crypto';
import { DataError } from '../support/errors.js';
import { INT, STRING, type DataType, type UnionType } from '../values/data-type.js';
import { atField, mapItems, mismatch } from '../values/field-error.js';
import { wellFormed } from '../values/json/writer.js';
import { indexOfBranch } from '../values/matching.js';
import { toFloat, toInteger } from '../values/scalars.js';
import { sortedKeys } from '../values/struct.js';
import { toText } from '../values/text.js';
import { Float32, Struct, type UnionBranch, type RecordBody, type Value } from '../values/value.js';
import { branchAt, withoutDetails } from '../values/wire-details.js';
import type { Side } from './codec.js';

/** How one part of a schema shows as a KSML value. */
export interface ValueMapping {
  type: DataType;
  /** From what the library decoded. */
  read(decoded: never): Value;
  /** To what the library encodes, converting as a sink's schema allows. Throws `DataError`. */
  write(value: Value, branch?: UnionBranch): unknown;
}

export const same = (value: Value) => value;

export const SHARED_SCALARS = {
  int: { type: INT, read: (n: number) => BigInt(n), write: (value) => Number(toInteger(value, 'int')) },
  float: { type: { kind: 'float' }, read: (n: number) => new Float32(n), write: (value) => toFloat(value).value },
  string: { type: STRING, read: same, write: (value) => wellFormed(toText(value)) },
} satisfies Record<string, ValueMapping>;

export function writeList<Item>(list: Value, write: (item: Value, branch?: UnionBranch) => Item): Item[] {
  if (!Array.isArray(list)) throw mismatch('a list', list);
  return mapItems(list, (item, index) => write(item, branchAt(list, index)));
}

export function writeEntries<Entry>(
  map: Value,
  write: (key: string, item: Value, branch?: UnionBranch) => Entry,
): Entry[] {
  if (!(map instanceof Struct)) throw mismatch('a map', map);
  return sortedKeys(map).map((key) => atField(key, () => write(key, map.get(key) ?? null, branchAt(map, key))));
}

/** Writes a value as the member that its branch names. Undefined if it has to find a member by its content. */
export function writeBranch<Written>(
  union: UnionType,
  value: Value,
  branch: UnionBranch | undefined,
  write: (index: number) => Written,
): Written | undefined {
  const index = indexOfBranch(union, value, branch);
  try {
    return index < 0 ? undefined : write(index);
  } catch (error) {
    // A record with a bad field is an error, and no reason to become another record.
    if (error instanceof DataError && !branch?.basis && !(value instanceof Struct)) return undefined;
    throw error;
  }
}

export function fingerprintOf(canonicalSchema: string): string {
  return createHash('sha256').update(canonicalSchema).digest('base64url').slice(0, 22);
}

/** Completes what has been read from a topic of the type `declared`. */
export function asRead(value: Value, body: RecordBody, declared: DataType, side: Side): Value {
  if (side === 'key') return withoutDetails(value);
  if (!(value instanceof Struct)) return value;
  const details = (value.details ??= {});
  details.body = body;
  if (declared.kind === 'struct' && declared.remote) details.remote = true;
  return value;
}

/** The bytes that a value came with, if it is unchanged and is to be written with the same schema. */
export function keptBody(value: Value, fingerprint: string, side: Side): Buffer | undefined {
  const body = side === 'value' && value instanceof Struct ? value.details?.body : undefined;
  return body?.fingerprint === fingerprint ? body.bytes : undefined;
}

// What notations share in turning their libraries' values into KSML's, and back.
import { INT, STRING, type DataType } from '../values/data-type.js';
import { atField, mapItems, mismatch } from '../values/field-error.js';
import { wellFormed } from '../values/json/writer.js';
import { toFloat, toInteger } from '../values/scalars.js';
import { sortedKeys } from '../values/struct.js';
import { toText } from '../values/text.js';
import { Float32, Struct, type Value } from '../values/value.js';

/** How one part of a schema shows as a KSML value. */
export interface ValueMapping {
  type: DataType;
  /** From what the library decoded. */
  read(decoded: never): Value;
  /** To what the library encodes, converting as a sink's schema allows. Throws `DataError`. */
  write(value: Value): unknown;
}

export const same = (value: Value) => value;

export const SHARED_SCALARS = {
  int: { type: INT, read: (n: number) => BigInt(n), write: (value) => Number(toInteger(value, 'int')) },
  float: { type: { kind: 'float' }, read: (n: number) => new Float32(n), write: (value) => toFloat(value).value },
  string: { type: STRING, read: same, write: (value) => wellFormed(toText(value)) },
} satisfies Record<string, ValueMapping>;

export function writeList<Item>(list: Value, write: (item: Value) => Item): Item[] {
  if (!Array.isArray(list)) throw mismatch('a list', list);
  return mapItems(list, write);
}

export function writeEntries<Entry>(map: Value, write: (key: string, item: Value) => Entry): Entry[] {
  if (!(map instanceof Struct)) throw mismatch('a map', map);
  return sortedKeys(map).map((key) => atField(key, () => write(key, map.get(key) ?? null)));
}

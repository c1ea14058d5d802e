// A function's own copy of an argument, equal to what Python parses from the text of `toPython`.
import { memoize } from '../../../support/memoize.js';
import type { StructSchema } from '../../../values/data-type.js';
import { schemaDict } from '../../../values/schema-dict.js';
import { visibleKeys } from '../../../values/struct.js';
import { Float32, JsonText, Struct, type Datum, type Value } from '../../../values/value.js';
import { freeze } from './constants.js';
import { readJson, sortKeys } from './json-reader.js';
import { bounded, DEEPEST, giveUp, spendOnItems } from './limits.js';
import { Dict, type Py } from './values.js';

export function argumentFrom(datum: Datum): Py {
  if (datum instanceof JsonText) return readJson(datum.text, true);
  const value = copyOf(datum, 0);
  if (!(datum instanceof Struct) || !datum.schema) return value;
  const record = value as Dict;
  record.set('@schema', sharedSchema(datum.schema));
  record.set('@type', datum.schema.name);
  return sortKeys(record);
}

/** A schema is larger than most records, and hardly any function changes it. */
const sharedSchema = memoize((schema: StructSchema): Py => {
  const dict = copyOf(schemaDict(schema), 0);
  freeze(dict);
  return dict;
});

function copyOf(value: Value, depth: number): Py {
  if (typeof value === 'string') return value.isWellFormed() ? value : giveUp();
  if (typeof value === 'bigint') return bounded(value);
  if (typeof value !== 'object' || value === null) return value;
  if (depth > DEEPEST) giveUp();
  if (value instanceof Struct) {
    const dict = new Dict();
    for (const key of visibleKeys(value)) dict.set(copyOf(key, depth), copyOf(value.get(key) ?? null, depth + 1));
    return dict;
  }
  if (value instanceof Float32) return value.value;
  spendOnItems(value.length);
  return Array.isArray(value) ? value.map((item) => copyOf(item, depth + 1)) : Array.from(value, BigInt);
}

// The stored form of a key or value. docs/notations.md describes it; state written by earlier versions must stay readable.
import { memoize } from '../support/memoize.js';
import { ANY, membersOf, typesWithin, type DataType, type StructSchema } from './data-type.js';
import { formatDouble, formatFloat } from './floats.js';
import { parse } from './json/json-parser.js';
import { quote, toBuffer, write, type Style } from './json/writer.js';
import { memberFor } from './matching.js';
import { fieldsByName, normalKeys } from './struct.js';
import { JsonText, Struct, type Datum, type Value } from './value.js';
import { flatten } from './windowed.js';

/** Starts a text that is more than JSON. */
const EXTENDED = '!';

let usedExtension = false;

function extension(text: string): string {
  usedExtension = true;
  return text;
}

const PACKED: Style = {
  comma: ',',
  colon: ':',
  keys: normalKeys,
  string: quote,
  double: (value) => (Number.isFinite(value) ? formatDouble(value) : extension(String(value))),
  float: (value) => extension(`${formatFloat(value)}f`),
  bytes: (value) => extension(`b"${toBuffer(value).toString('base64')}"`),
};

/** Lossless, well-formed text that needs no registry. Equal data give equal text, but for JSON that is not canonical. */
export function pack(datum: Datum): string {
  if (datum instanceof JsonText) return datum.text;
  usedExtension = false;
  const text = write(datum, PACKED);
  return usedExtension ? EXTENDED + text : text;
}

/** Reads what `pack` wrote. The type only supplies schemas: nothing is converted. */
export function unpack(text: string, type: DataType): Datum {
  const needsSchemas = hasSchemas(type);
  if (!needsSchemas && (text[0] === '{' || text[0] === '[')) return new JsonText(text, false);
  const value = text[0] === EXTENDED ? parse(text.slice(1), 'extended') : parse(text, 'strict');
  if (needsSchemas) attachSchemas(value, type);
  return value;
}

const hasSchemas = memoize((type: DataType) =>
  typesWithin([type]).some(
    (part) => part.kind === 'windowed' || (part.kind === 'struct' && !!(part.schema ?? part.remote)),
  ),
);

function attachSchemas(value: Value, declared: DataType): void {
  if (typeof value !== 'object' || value === null) return;
  const type = flatten(declared.kind === 'union' ? (memberFor(value, membersOf(declared)) ?? ANY) : declared);
  if (Array.isArray(value)) {
    if (type.kind === 'list') for (const item of value) attachSchemas(item, type.item);
    if (type.kind === 'tuple') type.items.forEach((item, index) => attachSchemas(value[index] ?? null, item));
  } else if (value instanceof Struct) {
    if (type.kind === 'map') for (const item of value.values()) attachSchemas(item, type.item);
    if (type.kind !== 'struct') return;
    if (type.remote) value.schema = UNKNOWN_RECORD;
    if (!type.schema) return;
    value.schema = type.schema;
    for (const [key, item] of value) attachSchemas(item, fieldsByName(type.schema).get(key)?.type ?? ANY);
  }
}

/** A registry's schema is not stored, but Python may still expect `@type` and `@schema` on the record. */
const UNKNOWN_RECORD: StructSchema = { name: 'Struct', fields: [], open: true };

// The stored form of a key or value (see docs/state-format.md). What earlier versions wrote must stay readable.
import { DataError, messageOf } from '../support/errors.js';
import { memoize } from '../support/memoize.js';
import { ANY, membersOf, typesWithin, type DataType, type StructSchema, type UnionType } from './data-type.js';
import { formatDouble, formatFloat } from './floats.js';
import { parse } from './json/json-parser.js';
import { quote, toBuffer, write, type Style } from './json/writer.js';
import { indexOfBranch, memberFor, passesAsText } from './matching.js';
import { restoreDetails, storedDetails, type StoredDetails } from './stored-details.js';
import { fieldsByName, normalKeys } from './struct.js';
import { JsonText, Struct, type UnionBranch, type Datum, type Value } from './value.js';
import { flatten } from './windowed.js';
import { branchAt, fullNameOf, isContainer, ownBranch } from './wire-details.js';

/** Starts a text that is more than JSON. */
const EXTENDED = '!';
/** Starts a line of wire details, which the value follows. */
const DETAILED = '@';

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

/** A record's value, with its wire details. Keys and digests use `pack`, which has the content alone. */
export function packValue(datum: Datum, type: DataType): string {
  let details = datum instanceof JsonText ? undefined : storedDetails(datum, type.kind === 'struct' && !!type.schema);
  // Content alone does not say which of a union's records this is.
  if (type.kind === 'union' && datum instanceof Struct && datum.schema && !passesAsText('{', type)) {
    details = { branch: [fullNameOf(datum.schema)], ...details };
  }
  return details ? `${DETAILED}${JSON.stringify(details)}\n${pack(datum)}` : pack(datum);
}

/** Reads what `pack` or `packValue` wrote. The type only supplies schemas: nothing is converted. */
export function unpack(text: string, type: DataType): Datum {
  const needsSchemas = hasSchemas(type);
  if (!needsSchemas && (text[0] === '{' || text[0] === '[')) return new JsonText(text, false);
  const value = text[0] === DETAILED ? parseDetailed(text) : parsePacked(text);
  if (needsSchemas) attachSchemas(value, type, ownBranch(value));
  return value;
}

function parsePacked(text: string): Value {
  return text[0] === EXTENDED ? parse(text.slice(1), 'extended') : parse(text, 'strict');
}

function parseDetailed(text: string): Value {
  const end = text.indexOf('\n');
  const value = parsePacked(text.slice(end + 1));
  try {
    if (isContainer(value)) restoreDetails(value, JSON.parse(text.slice(1, end)) as StoredDetails);
  } catch (error) {
    throw new DataError(`the first line of a stored value cannot be read: ${messageOf(error)}`);
  }
  return value;
}

const hasSchemas = memoize((type: DataType) =>
  typesWithin([type]).some(
    (part) => part.kind === 'windowed' || (part.kind === 'struct' && !!(part.schema ?? part.remote)),
  ),
);

function attachSchemas(value: Value, declared: DataType, branch?: UnionBranch): void {
  if (!isContainer(value)) return;
  const type = flatten(declared.kind === 'union' ? memberOf(declared, value, branch) : declared);
  if (Array.isArray(value)) {
    if (type.kind === 'list') value.forEach((item, index) => attachSchemas(item, type.item, branchAt(value, index)));
    if (type.kind === 'tuple')
      type.items.forEach((item, index) => attachSchemas(value[index] ?? null, item, branchAt(value, index)));
    return;
  }
  if (type.kind === 'map') for (const [key, item] of value) attachSchemas(item, type.item, branchAt(value, key));
  if (type.kind !== 'struct') return;
  const schema = type.schema ?? value.schema;
  if (!schema) {
    if (type.remote) value.schema = UNKNOWN_RECORD;
    return;
  }
  value.schema = schema;
  if (value.details) value.details.branch = undefined;
  for (const [key, item] of value)
    attachSchemas(item, fieldsByName(schema).get(key)?.type ?? ANY, branchAt(value, key));
}

function memberOf(union: UnionType, value: Value, branch: UnionBranch | undefined): DataType {
  // A branch that the definition's schema has lost must not keep a stored value from opening.
  const named = union.members[indexOfBranch(union, value, branch?.basis === 'chosen' ? { name: branch.name } : branch)];
  return named ?? memberFor(value, membersOf(union)) ?? ANY;
}

/** For a record that was stored without a schema, on which Python may still expect `@type` and `@schema`. */
const UNKNOWN_RECORD: StructSchema = { name: 'Struct', fields: [], open: true };

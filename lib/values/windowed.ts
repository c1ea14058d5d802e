import { DataError } from '../support/errors.js';
import { memoize } from '../support/memoize.js';
import { ANY, BYTES, LONG, STRING, STRUCT, type DataType, type StructSchema, type StructType } from './data-type.js';
import { valueOf } from './json/json.js';
import { Struct, type Datum, type Value } from './value.js';

const LAST_DATE_MS = 8.64e15;
const SCALAR_TYPES: Record<string, DataType> = {
  string: STRING,
  bigint: LONG,
  number: { kind: 'double' },
  boolean: { kind: 'boolean' },
};

/** The key of a windowed aggregate: `{start, end, startTime, endTime, key}`. */
export function windowedKey(key: Datum, start: number, end: number): Struct {
  const value = valueOf(key);
  const struct = new Struct();
  struct.schema = windowedSchema(typeOfKey(value));
  return struct
    .set('start', BigInt(start))
    .set('end', BigInt(end))
    .set('startTime', instant(start))
    .set('endTime', instant(end))
    .set('key', value);
}

/** `windowed(T)` as the struct that it stands for. Any other type stays as it is. */
export function flatten(type: DataType): DataType {
  return type.kind === 'windowed' ? windowedStruct(type) : type;
}

const windowedStruct = memoize((type: Extract<DataType, { kind: 'windowed' }>): StructType => ({
  kind: 'struct',
  schema: windowedSchema(type.key),
  notation: type.notation,
}));

// The names and docs are those that KSML registers, so both share one schema version and so the same key bytes.
const windowedSchema = memoize((key: DataType): StructSchema => {
  const keyName = javaName(key);
  const field = (name: string, type: DataType, doc: string) => ({ name, type, doc, required: true });
  return {
    name: `Windowed${capitalise(keyName)}`,
    namespace: 'io.axual.ksml.data',
    doc: `Windowed ${keyName}`,
    fields: [
      field('start', LONG, 'Start timestamp in milliseconds'),
      field('end', LONG, 'End timestamp in milliseconds'),
      field('startTime', STRING, 'Start time in UTC'),
      field('endTime', STRING, 'End time in UTC'),
      field('key', key, 'Window key'),
    ],
  };
});

function javaName(type: DataType): string {
  const names = (types: DataType[], joint: string) => types.map((part) => capitalise(javaName(part))).join(joint);
  switch (type.kind) {
    case 'any':
      return 'Unknown';
    case 'int':
      return 'integer';
    case 'struct':
      return type.schema?.name ?? 'Struct';
    case 'list':
    case 'map':
      return `${capitalise(type.kind)}Of${names([type.item], '')}`;
    case 'tuple':
      return `TupleOf${names(type.items, 'And')}`;
    case 'union':
      return `UnionOf${names(type.members, 'Or')}`;
    default:
      return type.kind;
  }
}

function capitalise(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1);
}

const structType = memoize((schema: StructSchema): DataType => ({ kind: 'struct', schema }));

function typeOfKey(key: Value): DataType {
  if (key instanceof Struct) return key.schema ? structType(key.schema) : STRUCT;
  return key instanceof Uint8Array ? BYTES : (SCALAR_TYPES[typeof key] ?? ANY);
}

/** Many records share a window. */
const recentInstants = new Map<number, string>();
const MOST_RECENT_INSTANTS = 1024;

/** Java's `Instant.toString`, which leaves out zero milliseconds and does not pad a long year. */
function instant(epochMs: number): string {
  const known = recentInstants.get(epochMs);
  if (known) return known;
  if (!(Math.abs(epochMs) <= LAST_DATE_MS)) throw new DataError(`the window bound ${epochMs} is not a date`);
  const text = new Date(epochMs)
    .toISOString()
    .replace('.000Z', 'Z')
    .replace(/^([+-])0{1,2}/, '$1');
  if (recentInstants.size === MOST_RECENT_INSTANTS) recentInstants.clear();
  recentInstants.set(epochMs, text);
  return text;
}

// Turns an Avro schema into a KSML type, and into the functions between KSML's values and avsc's.
import { DataError } from '../../support/errors.js';
import { coerce } from '../../values/coerce.js';
import type { DataType, SchemaField, StructSchema, UnionType } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { inField, mismatch } from '../../values/field-error.js';
import { wellFormed } from '../../values/json/writer.js';
import { checkDepth } from '../../values/limits.js';
import { memberFor } from '../../values/matching.js';
import { pack } from '../../values/packed.js';
import { Struct, type UnionBranch, type Value } from '../../values/value.js';
import { branchAt, hidesNull, setBranch } from '../../values/wire-details.js';
import type { Side } from '../codec.js';
import { writeBranch, writeEntries, writeList } from '../value-mapping.js';
import { leafMapping, type AvroMapping } from './leaves.js';
import { standIn, standInForType } from './names.js';
import { splitName, type AvroField, type AvroObject, type AvroSchema } from './schema.js';

export interface AvroScope {
  /** The types defined so far, by full name. */
  named: Map<string, AvroMapping>;
  /** Registries accept defaults that do not fit their field, and records with such a schema must stay readable. */
  badDefaults: 'refused' | 'ignored';
  /** A key's bytes decide its partition, so they stay as they have been: there a default replaces a hidden null. */
  side: Side;
}

type UnionMapping = AvroMapping & { members: AvroMapping[] };

/** The schema has passed avsc's validation. */
export function mappingOf(schema: AvroSchema, scope: AvroScope): AvroMapping {
  if (typeof schema === 'string') return scope.named.get(schema) ?? leafMapping({ type: schema });
  if (Array.isArray(schema)) return unionMapping(schema.map((member) => mappingOf(member, scope)));
  if (schema.type === 'array') return listMapping(mappingOf(schema.items ?? 'null', scope));
  if (schema.type === 'map') return mapMapping(mappingOf(schema.values ?? 'null', scope));
  if (schema.fields) return recordMapping(schema, schema.fields, scope);
  const mapping = schema.type === 'enum' ? enumMapping(schema) : leafMapping(schema);
  if (schema.type === 'enum' || schema.type === 'fixed') scope.named.set(mapping.branch, mapping);
  return mapping;
}

export function writeWith(mapping: AvroMapping, value: Value, branch?: UnionBranch): unknown {
  if (value === null && mapping.branch !== 'null' && mapping.branch !== 'union') {
    throw mismatch(describeType(mapping.type), null);
  }
  return mapping.write(value, branch);
}

function defaultWith(mapping: AvroMapping, json: Value): Value {
  return coerce(json !== null && mapping.readDefault ? mapping.readDefault(json) : json, mapping.type);
}

function enumMapping({ name = '', symbols = [], default: fallback }: AvroObject): AvroMapping {
  const type: DataType = { kind: 'enum', symbols, fallback, ...splitName(name) };
  const toStandIn = new Map(symbols.map((symbol) => [symbol, standIn(symbol)]));
  const toSymbol = new Map(symbols.map((symbol) => [standIn(symbol), symbol]));
  return {
    type,
    branch: name,
    read: (avro: string) => toSymbol.get(avro)!,
    write: (value) => toStandIn.get(coerce(value, type) as string),
  };
}

function listMapping(item: AvroMapping): AvroMapping {
  return {
    type: { kind: 'list', item: item.type },
    branch: 'array',
    read(items: never[], depth) {
      const list = items.map((avro) => item.read(avro, depth + 1));
      if (item.branchOf) items.forEach((avro, index) => setBranch(list, index, item.branchOf!(avro)));
      return list;
    },
    write: (list) => writeList(list, (value, branch) => writeWith(item, value, branch)),
    readDefault: (json) => (Array.isArray(json) ? json.map((element) => defaultWith(item, element)) : json),
  };
}

function mapMapping(item: AvroMapping): AvroMapping {
  return {
    type: { kind: 'map', item: item.type },
    branch: 'map',
    read(entries: [string, never][], depth) {
      const map = new Struct(entries.map(([key, avro]) => [key, item.read(avro, depth + 1)]));
      if (item.branchOf) for (const [key, avro] of entries) setBranch(map, key, item.branchOf(avro));
      return map;
    },
    write: (map) => writeEntries(map, (key, value, branch) => [wellFormed(key), writeWith(item, value, branch)]),
    readDefault: (json) => defaultsWithin(json, () => item),
  };
}

function defaultsWithin(json: Value, mappingFor: (key: string) => AvroMapping | undefined): Value {
  if (!(json instanceof Struct)) return json;
  const entries = [...json].map(([key, item]): [string, Value] => {
    const mapping = mappingFor(key);
    return [key, mapping ? defaultWith(mapping, item) : item];
  });
  return new Struct(entries);
}

/** Null is a value of every KSML type, so the type leaves that member out. */
function unionMapping(members: AvroMapping[]): UnionMapping {
  const present = members.filter((member) => member.branch !== 'null');
  const types = present.map((member) => member.type);
  const union: UnionType = { kind: 'union', members: types, branches: present.map((member) => member.branch) };
  const type: DataType = types.length > 1 ? union : (types[0] ?? { kind: 'null' });
  const keys = present.map((member) => standInForType(member.branch));
  const branches = present.map((member): UnionBranch => ({ name: member.branch }));
  const indexOf = (wrapped: object) => (keys.length === 1 ? 0 : keys.indexOf(Object.keys(wrapped)[0]!));
  const wrap = (index: number, value: Value) => ({ [keys[index]!]: present[index]!.write(value) });
  return {
    type,
    branch: 'union',
    members,
    branchOf:
      types.length > 1 ? (wrapped: object | null) => (wrapped ? branches[indexOf(wrapped)] : undefined) : undefined,
    read(wrapped: Record<string, never> | null, depth) {
      if (wrapped === null) return null;
      const index = indexOf(wrapped);
      return present[index]!.read(wrapped[keys[index]!] as never, depth);
    },
    write(value, branch) {
      if (value === null && present.length < members.length) return null;
      if (value === null || types.length === 0) throw mismatch(describeType(type), value);
      if (types.length === 1) return wrap(0, value);
      const named = writeBranch(union, value, branch, (index) => wrap(index, value));
      if (named) return named;
      const converted = coerce(value, type);
      const own = memberFor(converted, types);
      // Where no member fits, one of the same shape says best what is wrong.
      const index = types.findIndex((candidate) => (own ? candidate === own : candidate.kind === 'struct'));
      if (index < 0) throw mismatch(describeType(type), value);
      return wrap(index, converted);
    },
    readDefault: (json) => present[0]?.readDefault?.(json) ?? json,
  };
}

/** As in KSML, an optional scalar or map that is null shows as null, and any other null leaves its key out. */
function keepsNull({ type }: AvroMapping): boolean {
  return !['struct', 'list', 'enum', 'union', 'null'].includes(type.kind);
}

interface RecordPart {
  field: SchemaField;
  /** The field's name for avsc. */
  key: string;
  mapping: AvroMapping;
  keepsNull: boolean;
  fallback: Value;
}

function recordMapping({ name = '', doc }: AvroObject, avroFields: AvroField[], scope: AvroScope): AvroMapping {
  const schema: StructSchema = { ...splitName(name), doc, fields: [] };
  const parts: RecordPart[] = [];
  const record: AvroMapping = {
    type: { kind: 'struct', schema },
    branch: name,
    read(avro: Record<string, never>, depth) {
      checkDepth(depth);
      const struct = new Struct();
      struct.schema = schema;
      for (const { field, key, mapping, keepsNull } of parts) {
        const value = mapping.read(avro[key] as never, depth + 1);
        if (value !== null || keepsNull) struct.set(field.name, value);
        if (mapping.branchOf) setBranch(struct, field.name, mapping.branchOf(avro[key] as never));
      }
      return struct;
    },
    write(value) {
      if (!(value instanceof Struct)) throw mismatch(schema.name, value);
      const avro: Record<string, unknown> = {};
      for (const { field, key, mapping, fallback } of parts) {
        let given = value.get(field.name);
        if (given === undefined) given = field.nullable && hidesNull(value, field.name) ? null : fallback;
        try {
          avro[key] = writeWith(mapping, given, mapping.branchOf && branchAt(value, field.name));
        } catch (error) {
          throw inField(error, field.name);
        }
      }
      return avro;
    },
    readDefault: (json) => defaultsWithin(json, (key) => parts.find((part) => part.field.name === key)?.mapping),
  };
  // Before its fields, which may refer to it.
  scope.named.set(name, record);
  for (const avroField of avroFields) {
    const mapping = mappingOf(avroField.type, scope);
    const fallback = defaultOf(avroField, mapping, scope);
    const field = fieldOf(avroField, mapping, fallback);
    const members = (mapping as Partial<UnionMapping>).members ?? [mapping];
    if (scope.side === 'value' && members.some((member) => member.branch === 'null')) field.nullable = true;
    schema.fields.push(field);
    parts.push({
      field,
      key: standIn(avroField.name),
      mapping,
      keepsNull: keepsNull(mapping),
      fallback: field.required ? (fallback ?? null) : null,
    });
  }
  return record;
}

function defaultOf({ name, defaultValue }: AvroField, mapping: AvroMapping, scope: AvroScope): Value | undefined {
  try {
    return defaultValue === undefined ? undefined : defaultWith(mapping, defaultValue);
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    if (scope.badDefaults === 'ignored') return undefined;
    throw new Error(`the default of the field "${name}" does not fit: ${error.message}`, { cause: error });
  }
}

function fieldOf({ name, doc, aliases }: AvroField, mapping: AvroMapping, fallback: Value | undefined): SchemaField {
  // For KSML a field is optional only if null comes first.
  const first = (mapping as Partial<UnionMapping>).members?.[0] ?? mapping;
  const packed = fallback === undefined ? undefined : pack(fallback);
  const unset = keepsNull(mapping) ? 'null' : 'missing';
  return { name, unset, type: mapping.type, required: first.branch !== 'null', doc, aliases, default: packed };
}

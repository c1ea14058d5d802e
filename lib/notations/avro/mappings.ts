// Turns an Avro schema into a KSML type, and into the functions between KSML's values and avsc's.
import { DataError } from '../../support/errors.js';
import { coerce } from '../../values/coerce.js';
import type { DataType, SchemaField, StructSchema } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { atField, mismatch } from '../../values/field-error.js';
import { wellFormed } from '../../values/json/writer.js';
import { checkDepth } from '../../values/limits.js';
import { memberFor } from '../../values/matching.js';
import { pack } from '../../values/packed.js';
import { Struct, type Value } from '../../values/value.js';
import { writeEntries, writeList } from '../value-mapping.js';
import { leafMapping, type AvroMapping } from './leaves.js';
import { splitName, type AvroField, type AvroObject, type AvroSchema } from './schema.js';

export interface AvroScope {
  /** The types defined so far, by full name. */
  named: Map<string, AvroMapping>;
  /** Registries accept defaults that do not fit their field, and records with such a schema must stay readable. */
  badDefaults: 'refused' | 'ignored';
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

export function writeWith(mapping: AvroMapping, value: Value): unknown {
  if (value === null && mapping.branch !== 'null' && mapping.branch !== 'union') {
    throw mismatch(describeType(mapping.type), null);
  }
  return mapping.write(value);
}

function defaultWith(mapping: AvroMapping, json: Value): Value {
  return coerce(json !== null && mapping.readDefault ? mapping.readDefault(json) : json, mapping.type);
}

function enumMapping({ name = '', symbols = [], default: fallback }: AvroObject): AvroMapping {
  const type: DataType = { kind: 'enum', symbols, fallback, ...splitName(name) };
  return { type, branch: name, read: (symbol: string) => symbol, write: (value) => coerce(value, type) };
}

function listMapping(item: AvroMapping): AvroMapping {
  return {
    type: { kind: 'list', item: item.type },
    branch: 'array',
    read: (items: never[], depth) => items.map((avro) => item.read(avro, depth + 1)),
    write: (list) => writeList(list, (value) => writeWith(item, value)),
    readDefault: (json) => (Array.isArray(json) ? json.map((element) => defaultWith(item, element)) : json),
  };
}

function mapMapping(item: AvroMapping): AvroMapping {
  return {
    type: { kind: 'map', item: item.type },
    branch: 'map',
    read: (entries: [string, never][], depth) =>
      new Struct(entries.map(([key, avro]) => [key, item.read(avro, depth + 1)])),
    write: (map) => writeEntries(map, (key, value) => [wellFormed(key), writeWith(item, value)]),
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
  const type: DataType = types.length > 1 ? { kind: 'union', members: types } : (types[0] ?? { kind: 'null' });
  const byBranch = new Map(members.map((member) => [member.branch, member]));
  return {
    type,
    branch: 'union',
    members,
    read(wrapped: Record<string, never> | null, depth) {
      const [branch = '', avro] = Object.entries(wrapped ?? {})[0] ?? [];
      return byBranch.get(branch)?.read(avro as never, depth) ?? null;
    },
    write(value) {
      if (value === null && present.length < members.length) return null;
      const converted = types.length > 1 ? coerce(value, type) : value;
      const own = types.length > 1 ? memberFor(converted, types) : type;
      // Where no member fits, one of the same shape says best what is wrong.
      const member = present.find((candidate) => (own ? candidate.type === own : candidate.type.kind === 'struct'));
      if (!member || value === null) throw mismatch(describeType(type), value);
      return { [member.branch]: member.write(converted) };
    },
    readDefault: (json) => present[0]?.readDefault?.(json) ?? json,
  };
}

/** As in KSML, an optional scalar or map that is null shows as null, and any other null leaves its key out. */
function keepsNull({ type }: AvroMapping): boolean {
  return !['struct', 'list', 'enum', 'union', 'null'].includes(type.kind);
}

function recordMapping({ name = '', doc }: AvroObject, avroFields: AvroField[], scope: AvroScope): AvroMapping {
  const schema: StructSchema = { ...splitName(name), doc, fields: [] };
  const parts: { name: string; mapping: AvroMapping; keepsNull: boolean; fallback: Value }[] = [];
  const record: AvroMapping = {
    type: { kind: 'struct', schema },
    branch: name,
    read(avro: Record<string, never>, depth) {
      checkDepth(depth);
      const struct = new Struct();
      struct.schema = schema;
      for (const part of parts) {
        const value = part.mapping.read(avro[part.name] as never, depth + 1);
        if (value !== null || part.keepsNull) struct.set(part.name, value);
      }
      return struct;
    },
    write(value) {
      if (!(value instanceof Struct)) throw mismatch(schema.name, value);
      const avro: Record<string, unknown> = {};
      for (const part of parts) {
        const given = value.get(part.name);
        avro[part.name] = atField(part.name, () =>
          writeWith(part.mapping, given === undefined ? part.fallback : given),
        );
      }
      return avro;
    },
    readDefault: (json) => defaultsWithin(json, (key) => parts.find((part) => part.name === key)?.mapping),
  };
  // Before its fields, which may refer to it.
  scope.named.set(name, record);
  for (const avroField of avroFields) {
    const mapping = mappingOf(avroField.type, scope);
    const fallback = defaultOf(avroField, mapping, scope);
    const field = fieldOf(avroField, mapping, fallback);
    schema.fields.push(field);
    parts.push({
      name: avroField.name,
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

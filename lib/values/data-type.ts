export type PrimitiveKind =
  'null' | 'boolean' | 'byte' | 'short' | 'int' | 'long' | 'float' | 'double' | 'bytes' | 'string';

/** Plain data, so that a plan can be packaged. A recursive schema makes it cyclic. */
export type DataType = (
  | { kind: PrimitiveKind | 'any' }
  | {
      kind: 'enum';
      symbols: string[];
      name?: string;
      namespace?: string;
      /** Stands in for a symbol that only the writer's schema has. */
      fallback?: string;
      /** As in proto3, a number that has no symbol is a value too. */
      open?: true;
    }
  | { kind: 'list'; item: DataType }
  | { kind: 'map'; item: DataType }
  | {
      kind: 'struct';
      schema?: StructSchema;
      /** The schema is in the registry, so its fields are unknown until records arrive. */
      remote?: true;
    }
  | { kind: 'tuple'; items: DataType[] }
  | {
      kind: 'union';
      members: DataType[];
      /** The members' names, in an Avro union or a `oneof`. */
      branches?: string[];
    }
  | { kind: 'windowed'; key: DataType }
) & {
  /** The notation as the definition names it, in lower case. Absent for the default, `binary`. */
  notation?: string;
  /** The user's schema file, where that describes something other than a struct. */
  source?: SchemaSource;
};

export interface StructSchema {
  name: string;
  namespace?: string;
  doc?: string;
  fields: SchemaField[];
  /** Fields that the schema does not name are kept. Otherwise they are left out of whatever is written. */
  open?: true;
  /** The user's schema file, on the outermost struct. */
  source?: SchemaSource;
}

export interface SchemaField {
  name: string;
  type: DataType;
  required: boolean;
  doc?: string;
  /** The Protobuf field number. */
  tag?: number;
  /** The value of a required field that is left out, as packed text. */
  default?: string;
  /**
   * Where the wire format cannot tell a null from a missing field, how either reads back:
   * as null, as missing, or, like a zero or empty value too, as missing.
   */
  unset?: 'null' | 'missing' | 'zero';
  /** An Avro field that can hold null. In a record that lacks the key, it does. */
  nullable?: true;
  /** The names that a writer's schema may have for it. */
  aliases?: string[];
}

export interface SchemaSource {
  language: 'AVRO' | 'PROTOBUF' | 'JSON' | 'XSD' | 'CSV';
  text: string;
  /** Each file that it imports, by the name that it is imported under. */
  imports?: Record<string, SchemaSource>;
}

export const ANY: DataType = { kind: 'any' };
export const BOOLEAN: DataType = { kind: 'boolean' };
export const INT: DataType = { kind: 'int' };
export const LONG: DataType = { kind: 'long' };
export const STRING: DataType = { kind: 'string' };
export const BYTES: DataType = { kind: 'bytes' };
export const STRUCT: DataType = { kind: 'struct' };
export const JSON_TYPE: DataType = { kind: 'union', members: [STRUCT, { kind: 'list', item: ANY }], notation: 'json' };

export type StructType = Extract<DataType, { kind: 'struct' }>;
export type UnionType = Extract<DataType, { kind: 'union' }>;

/** The types directly inside a type, a schema's fields included. */
function partsOf(type: DataType): DataType[] {
  switch (type.kind) {
    case 'list':
    case 'map':
      return [type.item];
    case 'tuple':
      return type.items;
    case 'union':
      return type.members;
    case 'windowed':
      return [type.key];
    case 'struct':
      return type.schema?.fields.map((field) => field.type) ?? [];
    default:
      return [];
  }
}

/** The given types and every type inside them, each once. */
export function typesWithin(types: Iterable<DataType>): DataType[] {
  const found = new Set(types);
  for (const type of found) for (const part of partsOf(type)) found.add(part);
  return [...found];
}

/** A union's members with nested unions spread out. Any other type is its own only member. */
export function membersOf(type: DataType): DataType[] {
  return type.kind === 'union' ? type.members.flatMap(membersOf) : [type];
}

export function sourceOf(type: DataType): SchemaSource | undefined {
  return type.kind === 'struct' ? type.schema?.source : type.source;
}

/** The outermost type of a schema file, with that file attached. */
export function withSource(type: DataType, source: SchemaSource): DataType {
  if (type.kind !== 'struct' || !type.schema) return { ...type, source };
  type.schema.source = source;
  return type;
}

/** All that a schema file imports, directly or not, by name. A file comes after those that it imports. */
export function importsWithin(
  source: SchemaSource,
  found = new Map<string, SchemaSource>(),
): Map<string, SchemaSource> {
  for (const [name, imported] of Object.entries(source.imports ?? {})) {
    if (!found.has(name)) importsWithin(imported, found).set(name, imported);
  }
  return found;
}

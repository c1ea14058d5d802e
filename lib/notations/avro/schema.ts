// Avro schemas as JSON: every name made full, and the types of other files filled in.
import { importsWithin, type SchemaSource } from '../../values/data-type.js';
import { parseJson } from '../../values/json/json.js';
import { Struct, type Value } from '../../values/value.js';

export type AvroSchema = string | AvroSchema[] | AvroObject;

export interface AvroObject {
  type: string;
  name?: string;
  namespace?: string;
  doc?: string;
  aliases?: string[];
  fields?: AvroField[];
  symbols?: string[];
  default?: string;
  items?: AvroSchema;
  values?: AvroSchema;
  size?: number;
  logicalType?: string;
  precision?: number;
  scale?: number;
}

export interface AvroField {
  name: string;
  type: AvroSchema;
  doc?: string;
  aliases?: string[];
  /** The field's `default`. Under this name avsc leaves it alone: it would round a long, and is stricter than Java. */
  defaultValue?: Value;
}

const PRIMITIVES = new Set(['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string']);
const COMPLEX = new Set(['record', 'error', 'enum', 'fixed', 'array', 'map']);

/** One schema that stands alone. An imported type is defined where it is first used. */
export function inlinedSchema(source: SchemaSource): AvroSchema {
  const imports = importsWithin(source);
  const defined = new Set<string>();
  const lookUp = (name: string): AvroSchema => {
    const imported = imports.get(name);
    imports.delete(name);
    return imported ? qualify(parseText(imported.text), '', defined, lookUp) : name;
  };
  return qualify(parseText(source.text), '', defined, lookUp);
}

/** The full names that a schema uses and does not define. */
export function undefinedNames(text: string): string[] {
  const names = new Set<string>();
  qualify(parseText(text), '', new Set(), (name) => (names.add(name), name));
  return [...names];
}

/** Java's parser allows comments, and schema files often start with a licence. Positions stay as they are. */
export function withoutComments(text: string): string {
  return text.replace(
    /("(?:[^"\\]|\\.)*")|\/\*[^]*?\*\/|\/\/.*/g,
    (match, string?: string) => string ?? match.replace(/./g, ' '),
  );
}

function parseText(text: string): AvroSchema {
  return toPlain(parseJson(withoutComments(text))) as AvroSchema;
}

function toPlain(value: Value, isField = false): unknown {
  if (Array.isArray(value)) return value.map((item) => toPlain(item, isField));
  if (!(value instanceof Struct)) return typeof value === 'bigint' ? Number(value) : value;
  return Object.fromEntries(
    [...value].map(([key, item]) =>
      isField && key === 'default' ? ['defaultValue', item] : [key, toPlain(item, key === 'fields')],
    ),
  );
}

/** What is not valid passes through, for avsc to refuse. */
function qualify(
  schema: AvroSchema,
  namespace: string,
  defined: Set<string>,
  lookUp: (name: string) => AvroSchema,
): AvroSchema {
  const fullName = (name: string, space: string) => (name.includes('.') || !space ? name : `${space}.${name}`);
  const inner = (part: AvroSchema, space = namespace) => qualify(part, space, defined, lookUp);
  if (typeof schema === 'string') {
    if (PRIMITIVES.has(schema)) return schema;
    return (
      [fullName(schema, namespace), schema].find((name) => defined.has(name)) ?? lookUp(fullName(schema, namespace))
    );
  }
  if (Array.isArray(schema)) return schema.map((member) => inner(member));
  if (!schema?.type || PRIMITIVES.has(schema.type)) return schema;
  if (!COMPLEX.has(schema.type)) return inner(schema.type);
  if (schema.type === 'array') return { ...schema, items: schema.items && inner(schema.items) };
  if (schema.type === 'map') return { ...schema, values: schema.values && inner(schema.values) };
  if (typeof schema.name !== 'string') throw new Error(`a ${schema.type} has no name`);
  const name = fullName(schema.name, schema.namespace ?? namespace);
  defined.add(name);
  const space = splitName(name).namespace ?? '';
  const fields = Array.isArray(schema.fields)
    ? schema.fields.map((field) => ({ ...field, type: inner(field.type, space) }))
    : undefined;
  return { ...schema, name, namespace: '', fields };
}

export function splitName(fullName: string): { name: string; namespace?: string } {
  const dot = fullName.lastIndexOf('.');
  return dot < 0 ? { name: fullName } : { name: fullName.slice(dot + 1), namespace: fullName.slice(0, dot) };
}

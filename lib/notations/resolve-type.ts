import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { didYouMean } from '../support/did-you-mean.js';
import { KsmlError } from '../support/errors.js';
import { ANY, BOOLEAN, BYTES, INT, LONG, STRING, STRUCT, type DataType } from '../values/data-type.js';
import { flatten } from '../values/windowed.js';
import type { NotationSettings } from './codec.js';
import { readSchemaType, type WarnOfSchema } from './schema-files.js';
import { chooseNotation, FAMILIES, notationNames, type Family } from './table.js';
import { suggestType } from './type-suggestions.js';
import { parseTypeSyntax, type TypeSyntax } from './type-syntax.js';

interface TypeOptions {
  schemaDirectory: string;
  notations: NotationSettings;
  /** The type is a topic's: it needs a wire format, and may leave its schema to the registry. */
  onTopic: boolean;
  warn?: WarnOfSchema;
}

const NULL: DataType = { kind: 'null' };
const SIMPLE_TYPES = new Map<string, DataType>(
  Object.entries({
    any: ANY,
    '?': ANY,
    null: NULL,
    none: NULL,
    boolean: BOOLEAN,
    byte: { kind: 'byte' },
    short: { kind: 'short' },
    int: INT,
    integer: INT,
    long: LONG,
    float: { kind: 'float' },
    double: { kind: 'double' },
    bytes: BYTES,
    string: STRING,
    str: STRING,
    struct: STRUCT,
    map: { kind: 'map', item: ANY },
    list: { kind: 'list', item: ANY },
  }),
);

/** The type that a definition's text names, with its schema files read. Throws `KsmlError`. */
export async function resolveType(text: string, options: TypeOptions): Promise<DataType> {
  const type = await resolve(parseTypeSyntax(text), undefined, options);
  if (options.onTopic) {
    const choice = chooseNotation(type.notation ?? 'binary', options.notations);
    const { notation } = await FAMILIES[choice.family].load();
    notation.checkWireType?.(flatten(type), choice);
  }
  return type;
}

/** A part takes the notation of the type around it, so `avro:list(Order)` finds `Order.avsc`. */
async function resolve(syntax: TypeSyntax, outer: string | undefined, options: TypeOptions): Promise<DataType> {
  const notation = syntax.notation === undefined ? outer : knownNotation(syntax.notation, options);
  const inner = (part: TypeSyntax) => resolve(part, notation, { ...options, onTopic: false });
  switch (syntax.form) {
    case 'name':
      return resolveName(syntax.name, notation, syntax.notation !== undefined, options);
    case 'enum':
      return { kind: 'enum', symbols: syntax.symbols };
    case 'list':
    case 'map':
      return inNotation({ kind: syntax.form, item: await inner(syntax.part) }, notation);
    case 'windowed':
      return inNotation({ kind: 'windowed', key: await inner(syntax.part) }, notation);
    case 'tuple':
      return inNotation({ kind: 'tuple', items: await Promise.all(syntax.parts.map(inner)) }, notation);
    case 'union':
      return inNotation({ kind: 'union', members: await Promise.all(syntax.parts.map(inner)) }, notation);
  }
}

async function resolveName(
  name: string,
  notation: string | undefined,
  prefixed: boolean,
  options: TypeOptions,
): Promise<DataType> {
  const names = notationNames(options.notations);
  if (!prefixed && names.includes(name.toLowerCase())) return bareNotation(name.toLowerCase(), options);
  const family = familyOf(notation ?? 'binary', options);
  const simple = SIMPLE_TYPES.get(name);
  if (simple) {
    if (simple.kind === 'struct' && prefixed && family.registered) return bareNotation(notation ?? name, options);
    if (simple.kind === 'struct' || 'item' in simple) return inNotation(simple, notation);
    if (!prefixed || family === FAMILIES.binary) return simple;
    if (family === FAMILIES.avro) return inNotation(simple, notation);
    throw new KsmlError(`the notation ${notation} holds structs and lists, not ${name}. Use plain "${name}".`);
  }
  const { schemas } = (await (family === FAMILIES.json ? FAMILIES.checkedjson : family).load()).notation;
  if (schemas && family.extension)
    return inNotation(readSchemaType(name, schemas, family.extension, options.schemaDirectory, options.warn), notation);
  if (prefixed && family !== FAMILIES.binary) throw new KsmlError(`the notation ${notation} takes no schema`);
  const hint = suggestSchema(name, options) || suggestType(name, [...SIMPLE_TYPES.keys(), ...names]);
  throw new KsmlError(`unknown type "${name}".${hint || ' A schema needs its notation, as in "avro:Order".'}`);
}

function suggestSchema(name: string, { schemaDirectory }: TypeOptions): string {
  const [notation] =
    Object.entries<Family>(FAMILIES).find(
      ([, { extension }]) => extension && existsSync(join(schemaDirectory, name + extension)),
    ) ?? [];
  return notation ? ` Did you mean "${notation}:${name}"?` : '';
}

function bareNotation(name: string, options: TypeOptions): DataType {
  const family = familyOf(name, options);
  if (family.registered && !options.onTopic) {
    throw new KsmlError(`only a topic can take its schema from the registry. Name one here, as in "${name}:Order".`);
  }
  return inNotation(family.bare, name);
}

function inNotation(type: DataType, notation: string | undefined): DataType {
  return notation === undefined || notation === 'binary' ? type : { ...type, notation };
}

function familyOf(notation: string, options: TypeOptions): Family {
  return FAMILIES[chooseNotation(notation, options.notations).family];
}

function knownNotation(name: string, options: TypeOptions): string {
  const names = notationNames(options.notations);
  if (names.includes(name)) return name;
  throw new KsmlError(
    `unknown notation "${name}".${didYouMean(name, names, { protobuf: 'proto pb', xml: 'xsd', avro: 'avsc' }) || ` There are ${names.join(', ')}.`}`,
  );
}

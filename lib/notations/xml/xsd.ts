// An XSD gives a document's fields their types. As in KSML, it does not validate.
import {
  ANY,
  importsWithin,
  STRING,
  withSource,
  type DataType,
  type SchemaField,
  type PrimitiveKind,
  type StructSchema,
} from '../../values/data-type.js';
import type { SchemaLanguage } from '../notation.js';
import { childElements, localName, parseXml, type Element } from './element.js';

const BUILT_IN_NAMES = {
  any: 'any anyType',
  boolean: 'boolean',
  byte: 'byte',
  short: 'short unsignedByte',
  int: 'int integer unsignedShort',
  long: 'long unsignedInt unsignedLong positiveInteger negativeInteger nonNegativeInteger nonPositiveInteger',
  float: 'float',
  double: 'double',
  bytes: 'base64Binary',
  // A decimal stays text, so that no digit is lost.
  string:
    'string normalizedString token decimal date dateTime time duration gDay gMonth gMonthDay gYear gYearMonth anyURI ' +
    'anySimpleType hexBinary language Name NCName QName ID IDREF IDREFS NMTOKEN NMTOKENS ENTITY ENTITIES NOTATION',
};

const BUILT_IN = new Map(
  Object.entries(BUILT_IN_NAMES).flatMap(([kind, names]) =>
    names.split(' ').map((name): [string, DataType] => [name, { kind: kind as PrimitiveKind }]),
  ),
);

export const XSD: SchemaLanguage = {
  language: 'XSD',
  importsOf: (text) =>
    childElements(parseXml(text), 'include', 'import').flatMap(({ attributes }) => attributes.schemaLocation ?? []),
  typeOf(source, name) {
    const files = [source, ...importsWithin(source).values()].map(({ text }) => parseXml(text));
    const type = new XsdReader(files).root(name);
    return withSource(type, source);
  },
};

class XsdReader {
  private readonly structs = new Map<Element, DataType>();

  constructor(private readonly files: Element[]) {}

  root(name: string): DataType {
    const type = this.typeOf(this.named(name, 'element'));
    if (type.kind !== 'struct' || !type.schema) throw new Error(`the element "${name}" has no fields`);
    // The schema's name is the root element's, even where its type has another.
    return { kind: 'struct', schema: { ...type.schema, name } };
  }

  private find(name: string, ...kinds: string[]): Element | undefined {
    const declarations = this.files.flatMap((file) => childElements(file, ...kinds));
    return declarations.find(({ attributes }) => attributes.name === localName(name));
  }

  private named(name: string, ...kinds: string[]): Element {
    const found = this.find(name, ...kinds);
    if (!found) throw new Error(`it has no ${kinds.join(' or ')} named "${localName(name)}"`);
    return found;
  }

  /** The type of an element or attribute. */
  private typeOf(declaration: Element): DataType {
    const { type, name = '' } = declaration.attributes;
    if (type !== undefined) return this.byName(type);
    const [inline] = childElements(declaration, 'complexType', 'simpleType');
    return inline ? this.defined(inline, name) : ANY;
  }

  private byName(name: string): DataType {
    const builtIn = BUILT_IN.get(localName(name));
    const isOwn = !builtIn || (!/^xsd?:/.test(name) && this.find(name, 'complexType', 'simpleType'));
    return isOwn || !builtIn ? this.defined(this.named(name, 'complexType', 'simpleType'), localName(name)) : builtIn;
  }

  private defined(definition: Element, name: string): DataType {
    if (localName(definition.name) === 'simpleType') return this.simple(definition, name);
    const known = this.structs.get(definition);
    if (known) return known;
    const schema: StructSchema = { name, fields: [] };
    const type: DataType = { kind: 'struct', schema };
    this.structs.set(definition, type);
    if (definition.attributes.mixed === 'true') schema.open = true;
    this.addFields(definition, schema, { optional: false, repeats: false });
    return type;
  }

  private simple(definition: Element, name: string): DataType {
    const members = childElements(definition, 'union')[0]?.attributes.memberTypes?.trim().split(/\s+/);
    if (members) return { kind: 'union', members: members.map((member) => this.byName(member)) };
    const [restriction] = childElements(definition, 'restriction');
    const symbols = childElements(restriction, 'enumeration').map(({ attributes }) => attributes.value ?? '');
    if (symbols.length) return { kind: 'enum', symbols, name };
    return restriction?.attributes.base ? this.byName(restriction.attributes.base) : STRING;
  }

  private addFields(parent: Element, schema: StructSchema, around: { optional: boolean; repeats: boolean }): void {
    for (const part of childElements(parent)) {
      const kind = localName(part.name);
      const { ref, base, use, minOccurs, maxOccurs = '1' } = part.attributes;
      const optional =
        around.optional || minOccurs === '0' || kind === 'choice' || (kind === 'attribute' && use !== 'required');
      const occurs = { optional, repeats: around.repeats || (maxOccurs !== '1' && maxOccurs !== '0') };
      if (kind === 'element' || kind === 'attribute') {
        const declaration = ref === undefined ? part : (this.find(ref, kind) ?? part);
        const type = this.typeOf(declaration);
        // As without a schema, one occurrence is the value itself and several are a list.
        const either: DataType = { kind: 'union', members: [{ kind: 'list', item: type }, type] };
        add(schema, {
          name: declaration.attributes.name ?? localName(ref ?? ''),
          type: occurs.repeats ? either : type,
          required: !optional,
        });
      } else if (kind === 'any') {
        schema.open = true;
      } else if (kind !== 'annotation' && kind !== 'simpleType') {
        if (base !== undefined) this.addBase(this.byName(base), schema, kind === 'extension');
        this.addFields(ref === undefined ? part : this.named(ref, kind), schema, occurs);
      }
    }
  }

  /** A simple base is the element's own text. A restriction lists the fields that it keeps. */
  private addBase(base: DataType, schema: StructSchema, isExtension: boolean): void {
    if (base.kind !== 'struct' && base.kind !== 'any') add(schema, { name: '', type: base, required: false });
    if (base.kind === 'struct' && isExtension) for (const field of base.schema?.fields ?? []) add(schema, field);
  }
}

function add(schema: StructSchema, field: SchemaField): void {
  if (!schema.fields.some(({ name }) => name === field.name)) schema.fields.push(field);
}

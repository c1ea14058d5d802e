// KSML's view of XML: the root's name is dropped, attributes are fields, and repeated elements are lists.
import { SetupError } from '../../support/errors.js';
import { coerce } from '../../values/coerce.js';
import { ANY, membersOf, type DataType } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { atField, mapItems, mismatch } from '../../values/field-error.js';
import { valueOf } from '../../values/json/json.js';
import { toBuffer } from '../../values/json/writer.js';
import { fieldsByName, visibleKeys } from '../../values/struct.js';
import { toText } from '../../values/text.js';
import { Struct, type Value } from '../../values/value.js';
import { flatten } from '../../values/windowed.js';
import type { Notation } from '../notation.js';
import { sinkValue } from '../sink.js';
import { textCodec } from '../text-codec.js';
import {
  checkName,
  checkText,
  element,
  isDeclaration,
  localName,
  parseXml,
  textOf,
  writeXml,
  type Element,
} from './element.js';
import { decodeXml } from './encoding.js';
import { XSD } from './xsd.js';

const DECLARATION = "<?xml version='1.1' encoding='UTF-8'?>";
/** The key of text that stands beside attributes or elements. */
const TEXT = '';

export const notation: Notation = {
  codec(type) {
    const written = sinkValue(type);
    return textCodec(
      (text) => coerce(parseText(text, type), type),
      (datum) => DECLARATION + writeXml(rootOf(written(datum))),
      decodeXml,
    );
  },
  checkWireType(type) {
    if (membersOf(type).every((member) => ['struct', 'map', 'null'].includes(member.kind))) return;
    throw new SetupError(`an XML document is a struct or a map, so it cannot hold ${describeType(type)}`);
  },
  parseText,
  writeText: (datum) => `${DECLARATION}\n${writeXml(rootOf(valueOf(datum)), '')}\n`,
  schemas: { ...XSD, decode: decodeXml },
};

function parseText(text: string, type: DataType): Value {
  return fieldsOf(parseXml(text), flatten(type));
}

function fieldsOf({ attributes, children }: Element, type: DataType): Struct {
  const groups = new Map<string, Element[]>();
  const add = (name: string, part: Element) => groups.get(name)?.push(part) ?? groups.set(name, [part]);
  for (const [name, text] of Object.entries(attributes)) {
    if (!isDeclaration(name)) add(localName(name), element(name, [text]));
  }
  for (const child of children) {
    if (typeof child !== 'string') add(localName(child.name), child);
    else if (child.trim()) add(TEXT, element(TEXT, [child]));
  }
  const struct = new Struct();
  for (const [name, group] of groups) {
    const { item, alwaysList } = occurrenceOf(typeOfField(type, name));
    const values = atField(name, () => group.map((part) => valueIn(part, item)));
    struct.set(name, values.length > 1 || alwaysList ? values : (values[0] ?? null));
  }
  return struct;
}

function typeOfField(type: DataType, name: string): DataType {
  if (type.kind === 'map') return type.item;
  return (type.kind === 'struct' && type.schema && fieldsByName(type.schema).get(name)?.type) || ANY;
}

/** The type of one element, where the field's type allows several. */
function occurrenceOf(type: DataType): { item: DataType; alwaysList: boolean } {
  const list = membersOf(type).find((member) => member.kind === 'list');
  return { item: flatten(list?.item ?? type), alwaysList: type.kind === 'list' };
}

/** Reads XML Schema's spellings of a value. The general conversion does the rest. */
function valueIn(part: Element, type: DataType): Value {
  const attributes = Object.entries(part.attributes).filter(([name]) => !isDeclaration(name));
  if (attributes.some(([name, value]) => name.endsWith(':nil') && value === 'true')) return null;
  const hasElements = part.children.some((child) => typeof child !== 'string');
  if (type.kind === 'struct' || type.kind === 'map' || hasElements) return fieldsOf(part, type);
  if (attributes.length && (type.kind === 'any' || type.kind === 'union')) return fieldsOf(part, type);
  const text = textOf(part);
  if (type.kind === 'any' || type.kind === 'string' || type.kind === 'union') return text;
  const token = text.trim();
  if (type.kind === 'bytes') return Buffer.from(token, 'base64');
  if (type.kind === 'enum' && type.symbols.includes(text)) return text;
  if (token === '') return null;
  if (type.kind === 'boolean' && /^[01]$/.test(token)) return token === '1';
  return coerce(type.kind === 'enum' ? token : token.replace(/^([+-]?)INF$/, '$1Infinity'), type);
}

function rootOf(value: Value): Element {
  if (!(value instanceof Struct)) throw mismatch('a struct', value);
  return element(checkName(value.schema?.name ?? 'Struct'), contentOf(value));
}

function contentOf(value: Value): Element['children'] {
  if (value === null) return [];
  if (value instanceof Uint8Array) return [toBuffer(value).toString('base64')];
  if (!(value instanceof Struct)) return [checkText(toText(value), '1.1')];
  return visibleKeys(value).flatMap((key) => atField(key, () => nodesOf(key, value.get(key) ?? null)));
}

function nodesOf(key: string, value: Value): Element['children'] {
  if (Array.isArray(value)) return mapItems(value, (item) => nodesOf(key, item)).flat();
  return key === TEXT ? contentOf(value) : [element(checkName(key), contentOf(value))];
}

// XML text to a tree and back. saxes reads no DTD, so no entity of a document's own is fetched or expanded.
import { SaxesParser } from 'saxes';
import { DataError, messageOf } from '../../support/errors.js';
import { mismatch } from '../../values/field-error.js';
import { checkDepth } from '../../values/limits.js';

export interface Element {
  /** As written, with any prefix. */
  name: string;
  attributes: Record<string, string>;
  children: (Element | string)[];
}

export function parseXml(text: string): Element {
  const document = element('');
  const open = [document];
  const parser = new SaxesParser();
  const addText = (part: string) => {
    const { children } = open.at(-1) ?? document;
    const last = children.at(-1);
    if (typeof last === 'string') children[children.length - 1] = last + part;
    else children.push(part);
  };
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('opentag', ({ name, attributes }) => {
    // An element can become both a list and a struct.
    checkDepth(2 * open.length);
    const child = element(name, [], attributes);
    open.at(-1)?.children.push(child);
    open.push(child);
  });
  parser.on('closetag', () => open.pop());
  try {
    parser.write(text).close();
  } catch (error) {
    throw error instanceof DataError ? error : new DataError(`invalid XML at ${messageOf(error)}`);
  }
  return childElements(document)[0] ?? document;
}

export function element(
  name: string,
  children: Element['children'] = [],
  attributes: Element['attributes'] = {},
): Element {
  return { name, attributes, children };
}

export function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

/** All child elements, or those with one of these local names. */
export function childElements(parent: Element | undefined, ...names: string[]): Element[] {
  const elements = parent?.children.filter((child) => typeof child !== 'string') ?? [];
  return names.length ? elements.filter((child) => names.includes(localName(child.name))) : elements;
}

export function textOf(parent: Element): string {
  return parent.children.map((child) => (typeof child === 'string' ? child : textOf(child))).join('');
}

export function isDeclaration(attribute: string): boolean {
  return attribute === 'xmlns' || attribute.startsWith('xmlns:');
}

const NAME_START =
  ':A-Z_a-z\\xC0-\\xD6\\xD8-\\xF6\\xF8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u2070-\\u218F\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}';
const NAME = new RegExp(`^[${NAME_START}][\\u0300-\\u036F${NAME_START}.0-9\\xB7\\u203F\\u2040-]*$`, 'u');
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
/* eslint-disable no-control-regex */
// Like KSML's writer, this leaves ">" alone unless it could close "]]>".
const ESCAPED_IN_TEXT = /[&<\x01-\x08\x0b-\x1f\x7f-\x9f\u2028]|(?<=^|\])>/g;
const ESCAPED_IN_ATTRIBUTE = /[&<"\x01-\x1f\x7f-\x9f\u2028]/g;
const FORBIDDEN = { '1.0': /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]/, '1.1': /[\x00\ufffe\uffff]/ };
/* eslint-enable no-control-regex */

type XmlVersion = keyof typeof FORBIDDEN;

export function checkName(name: string): string {
  if (!NAME.test(name)) throw mismatch('a name that XML allows', name);
  return name;
}

export function checkText(text: string, version: XmlVersion): string {
  const code = FORBIDDEN[version].exec(text)?.[0].charCodeAt(0);
  if (code === undefined) return text;
  throw new DataError(`XML ${version} cannot hold the character U+${code.toString(16).toUpperCase().padStart(4, '0')}`);
}

/** Names and texts have been checked. With a `margin`, elements that hold no text are laid out over lines. */
export function writeXml({ name, attributes, children }: Element, margin?: string): string {
  let tag = name;
  for (const [key, value] of Object.entries(attributes)) tag += ` ${key}="${escape(value, ESCAPED_IN_ATTRIBUTE)}"`;
  if (!children.length) return `<${tag}/>`;
  const inner = margin === undefined || children.some((child) => typeof child === 'string') ? undefined : `${margin}  `;
  const parts = children.map((child) =>
    typeof child === 'string' ? escape(child, ESCAPED_IN_TEXT) : writeXml(child, inner),
  );
  const content = inner === undefined ? parts.join('') : `\n${inner}${parts.join(`\n${inner}`)}\n${margin}`;
  return `<${tag}>${content}</${name}>`;
}

function escape(text: string, pattern: RegExp): string {
  return text.replace(pattern, (character) => ENTITIES[character] ?? `&#x${character.charCodeAt(0).toString(16)};`);
}

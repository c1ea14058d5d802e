// Builds a SOAP 1.2 envelope from the struct that reader.ts gives.
import { atField, inField, mapItems, mismatch } from '../../values/field-error.js';
import { sortedKeys } from '../../values/struct.js';
import { toText } from '../../values/text.js';
import { Struct, type Value } from '../../values/value.js';
import { writeList } from '../value-mapping.js';
import { checkName, checkText, childElements, element, type Element } from '../xml/element.js';

const SOAP_1_2 = 'http://www.w3.org/2003/05/soap-envelope';

type Attributes = Element['attributes'];

export function envelopeOf(message: Value): Element {
  const envelope = field(message, 'envelope', (value) => {
    const blocks = field(value, 'header', (header) =>
      field(header, 'elements', (elements) => writeList(elements, headerBlock)),
    );
    const body = field(value, 'body', bodyOf) ?? element('env:Body');
    // A fault that was read is among the body's elements already.
    if (!childElements(body, 'Fault').length)
      body.children.push(...(field(value, 'fault', (fault) => [faultOf(fault)]) ?? []));
    return element('env:Envelope', [element('env:Header', blocks), body], { 'xmlns:env': SOAP_1_2 });
  });
  if (!envelope) throw inField(mismatch('a struct', null), 'envelope');
  return envelope;
}

/** Builds from one field of a struct, unless that is missing or null. */
function field<Result>(struct: Value, name: string, build: (value: Value) => Result): Result | undefined {
  if (!(struct instanceof Struct)) throw mismatch('a struct', struct);
  const value = struct.get(name) ?? null;
  return value === null ? undefined : atField(name, () => build(value));
}

function text(value: Value): string {
  return checkText(toText(value), '1.0');
}

function nodesOf(value: Value): Element['children'] {
  if (value === null) return [];
  if (Array.isArray(value)) return mapItems(value, nodesOf).flat();
  if (!(value instanceof Struct)) return [text(value)];
  return sortedKeys(value).map((key) => element(checkName(key), field(value, key, nodesOf)));
}

function declaration(prefix: string, uri: string): Attributes {
  return uri ? { [prefix ? checkName(`xmlns:${prefix}`) : 'xmlns']: uri } : {};
}

function declarationsOf(struct: Value): Attributes {
  const declarations = field(struct, 'namespaces', (namespaces) => {
    if (!(namespaces instanceof Struct)) throw mismatch('a struct', namespaces);
    // `env` is this envelope's own, whatever it meant in the message that was read.
    return sortedKeys(namespaces).map((prefix) =>
      declaration(prefix, (prefix !== 'env' && field(namespaces, prefix, text)) || ''),
    );
  });
  return Object.assign({}, ...(declarations ?? [])) as Attributes;
}

function bodyOf(body: Value): Element {
  const style = field(body, 'encodingStyle', text);
  const children = [
    ...(field(body, 'elements', nodesOf) ?? []),
    ...(field(body, 'fault', (fault) => [faultOf(fault)]) ?? []),
  ];
  return element('env:Body', children, { ...declarationsOf(body), ...(style && { 'env:encodingStyle': style }) });
}

/** The element that a struct's `qname` names. */
function qualified(struct: Value, children: Element['children'] | undefined, attributes: Attributes = {}): Element {
  const named = field(struct, 'qname', (qname) => {
    const [local = '', prefix = '', uri = ''] = ['localPart', 'prefix', 'namespaceURI'].map((part) =>
      field(qname, part, text),
    );
    return element(checkName(prefix ? `${prefix}:${local}` : local), children, {
      ...attributes,
      ...declaration(prefix, uri),
    });
  });
  if (!named) throw inField(mismatch('a struct', null), 'qname');
  return named;
}

function headerBlock(block: Value): Element {
  const attributes = declarationsOf(block);
  const role = field(block, 'role', text) ?? field(block, 'actor', text);
  if (role) attributes['env:role'] = role;
  for (const flag of ['mustUnderstand', 'relay'])
    if (field(block, flag, text) === 'true') attributes[`env:${flag}`] = 'true';
  return qualified(block, field(block, 'content', nodesOf), attributes);
}

function faultOf(fault: Value): Element {
  const code = field(fault, 'faultcode', text) ?? 'Receiver';
  const role = field(fault, 'faultactor', text);
  const entries = field(fault, 'detail', (detail) =>
    writeList(detail, (entry) => qualified(entry, field(entry, 'detail', nodesOf) ?? field(entry, 'value', nodesOf))),
  );
  return element('env:Fault', [
    element('env:Code', [element('env:Value', [code.replace(/^(?:[^:]*:)?/, 'env:')])]),
    element('env:Reason', [element('env:Text', [field(fault, 'faultstring', text) ?? ''], { 'xml:lang': 'en' })]),
    ...(role ? [element('env:Role', [role])] : []),
    ...(entries ? [element('env:Detail', entries)] : []),
  ]);
}

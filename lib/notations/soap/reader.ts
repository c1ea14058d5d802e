// A SOAP 1.2 or 1.1 message as `{envelope: {header, body, fault}}`.
import { mismatch } from '../../values/field-error.js';
import { Struct, structOf, type Value } from '../../values/value.js';
import { childElements, isDeclaration, localName, textOf, type Element } from '../xml/element.js';

/** Namespaces by prefix. The default namespace has the empty prefix. */
type Scope = Map<string, string>;

export function readEnvelope(envelope: Element): Struct {
  if (localName(envelope.name) !== 'Envelope') throw mismatch('a SOAP Envelope as the root element', envelope.name);
  const [header] = childElements(envelope, 'Header');
  const [body] = childElements(envelope, 'Body');
  if (!body) throw mismatch('a Body in the SOAP Envelope', null);
  const [fault] = childElements(body, 'Fault');
  return structOf({
    envelope: structOf({
      header:
        header &&
        structOf({ elements: childElements(header).map((block) => readBlock(block, scopeOf(envelope, header))) }),
      body: structOf({
        encodingStyle: attribute(body, 'encodingStyle'),
        elements: nodesOf(body),
        namespaces: namespacesUsed(childElements(body), scopeOf(envelope, body)),
      }),
      fault: fault && readFault(fault, scopeOf(envelope, body, fault)),
    }),
  });
}

function scopeOf(...elements: Element[]): Scope {
  const declarations = elements
    .flatMap(({ attributes }) => Object.entries(attributes))
    .filter(([name]) => isDeclaration(name));
  return new Map(declarations.map(([name, uri]) => [name.slice('xmlns:'.length), uri]));
}

function within(outer: Scope, element: Element): Scope {
  return new Map([...outer, ...scopeOf(element)]);
}

function prefixOf({ name }: Element): string {
  return name.slice(0, Math.max(name.indexOf(':'), 0));
}

function attribute({ attributes }: Element, name: string): string | undefined {
  return Object.entries(attributes).find(([key]) => localName(key) === name)?.[1];
}

function qname(element: Element, outer: Scope): Struct {
  const prefix = prefixOf(element);
  return structOf({
    localPart: localName(element.name),
    namespaceURI: within(outer, element).get(prefix) ?? '',
    prefix,
  });
}

/** Tag names keep their prefixes, so writing them again takes the namespaces that those stand for. */
function namespacesUsed(elements: Element[], outer: Scope, found = new Struct()): Struct | undefined {
  for (const element of elements) {
    const scope = within(outer, element);
    const uri = scope.get(prefixOf(element));
    if (uri && !found.has(prefixOf(element))) found.set(prefixOf(element), uri);
    namespacesUsed(childElements(element), scope, found);
  }
  return found.size ? found : undefined;
}

function nodesOf({ children }: Element): Value[] {
  return children.flatMap((child): Value[] => {
    if (typeof child !== 'string') return [new Struct([[child.name, contentOf(child)]])];
    return child.trim() ? [child.trim()] : [];
  });
}

/** The only child, or else a list of children. */
function contentOf(element: Element): Value {
  const nodes = nodesOf(element);
  return nodes.length === 1 ? (nodes[0] ?? null) : nodes;
}

function readBlock(block: Element, outer: Scope): Struct {
  const isSet = (name: string) => ['true', '1'].includes(attribute(block, name) ?? '');
  const role = attribute(block, 'role') ?? attribute(block, 'actor');
  return structOf({
    qname: qname(block, outer),
    actor: role,
    role,
    mustUnderstand: isSet('mustUnderstand'),
    relay: isSet('relay'),
    content: nodesOf(block).length ? contentOf(block) : undefined,
    namespaces: namespacesUsed(childElements(block), within(outer, block)),
  });
}

function readFault(fault: Element, scope: Scope): Struct {
  const text = (...names: string[]) => {
    const [part] = childElements(fault, ...names);
    return part && textOf(childElements(part, 'Value', 'Text')[0] ?? part).trim();
  };
  const entries = childElements(fault, 'Detail', 'detail').flatMap((detail) =>
    childElements(detail).map((entry) =>
      structOf({ qname: qname(entry, within(scope, detail)), detail: textOf(entry).trim() }),
    ),
  );
  return structOf({
    qname: qname(fault, scope),
    faultactor: text('Role', 'faultactor'),
    faultcode: text('Code', 'faultcode'),
    faultstring: text('Reason', 'faultstring'),
    detail: entries.length ? entries : undefined,
  });
}

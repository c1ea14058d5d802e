// Which other schemas a JSON Schema refers to, and the address that it has itself.
import { parseJson } from '../../values/json/json.js';
import type { SchemaImport } from '../notation.js';

export type SchemaNode = Record<string, unknown>;

/** These hold data, in which `$ref` means nothing. */
const DATA_KEYWORDS = ['const', 'default', 'enum', 'examples'];
/** These hold schemas under names of the user's. */
const MAP_KEYWORDS = ['properties', 'patternProperties', 'definitions', '$defs', 'dependencies', 'dependentSchemas'];

export function importsOf(text: string): SchemaImport[] {
  const imports = new Map<string, SchemaImport>();
  const ownIds = new Set<string>();

  function visit(node: SchemaNode, outerId: string): void {
    const base = resolve(idIn(node) ?? '', outerId);
    ownIds.add(base);
    const name = typeof node.$ref === 'string' ? withoutFragment(node.$ref) : '';
    if (name) imports.set(name, { name, id: resolve(name, base) });
    for (const child of childrenOf(node)) visit(child, base);
  }

  for (const root of [parseSchema(text)].filter(isNode)) visit(root, '');
  return [...imports.values()].filter(({ id = '' }) => !ownIds.has(id));
}

function parseSchema(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // Unlike JSON.parse, this always says where the text goes wrong.
    parseJson(text);
    throw error;
  }
}

export function* schemasWithin(schema: unknown): Generator<SchemaNode> {
  if (!isNode(schema)) return;
  yield schema;
  for (const child of childrenOf(schema)) yield* schemasWithin(child);
}

function childrenOf(node: SchemaNode): SchemaNode[] {
  return Object.entries(node)
    .filter(([key]) => !DATA_KEYWORDS.includes(key))
    .flatMap(([key, child]): unknown[] => (MAP_KEYWORDS.includes(key) ? Object.values(child ?? {}) : [child]))
    .filter(isNode);
}

function isNode(value: unknown): value is SchemaNode {
  return typeof value === 'object' && value !== null;
}

/** A broken file is found too, so that the error is about its fault and not about a missing schema. */
export function idOf(text: string): string | undefined {
  let id;
  try {
    id = idIn(JSON.parse(text) as SchemaNode);
  } catch {
    id = /"\$id"\s*:\s*"([^"#]*)/.exec(text)?.[1];
  }
  return id && resolve(id, '');
}

/** Draft 4 calls it `id`. */
function idIn(node: SchemaNode): string | undefined {
  const id = node.$id ?? node.id;
  return typeof id === 'string' ? withoutFragment(id) : undefined;
}

function withoutFragment(address: string): string {
  return address.replace(/#.*/, '');
}

function resolve(address: string, base: string): string {
  if (URL.canParse(address)) return new URL(address).href;
  return URL.canParse(address, base) ? new URL(address, base).href : address || base;
}

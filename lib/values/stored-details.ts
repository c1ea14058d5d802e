// The wire details of a stored value, as the JSON that docs/state-format.md describes.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { DataError } from '../support/errors.js';
import { memoize } from '../support/memoize.js';
import { typesWithin, type StructSchema } from './data-type.js';
import { Struct, type UnionBranch, type RecordBody, type Value } from './value.js';
import { isContainer, itemAt, setBranch, type Container } from './wire-details.js';

type StoredBranch = [name: string, basis?: UnionBranch['basis']];

export interface StoredDetails {
  branches?: [key: string | number, ...StoredBranch][];
  branch?: StoredBranch;
  unknown?: [message: string, base64: string];
  body?: [fingerprint: string, base64: string];
  schema?: string;
  within?: [key: string | number, details: StoredDetails][];
}

const storedBranch = ({ name, basis }: UnionBranch): StoredBranch => (basis ? [name, basis] : [name]);

/** Undefined for a value that has none at any depth. A schema that the type names is left out. */
export function storedDetails(value: Value, hasNamedSchema = false): StoredDetails | undefined {
  if (!isContainer(value)) return undefined;
  let stored: StoredDetails | undefined;
  value.forEach((item: Value, key: string | number) => {
    const inner = typeof item === 'object' && storedDetails(item);
    if (inner) ((stored ??= {}).within ??= []).push([key, inner]);
  });
  if (!value.details) return stored;
  const { branches, branch, unknown, remote, body } = value.details;
  if (branches) (stored ??= {}).branches = [...branches].map(([key, each]) => [key, ...storedBranch(each)]);
  if (body && !canBeRewritten(value, body)) (stored ??= {}).body = [body.fingerprint, body.bytes.toString('base64')];
  if (!(value instanceof Struct)) return stored;
  if (branch) (stored ??= {}).branch = storedBranch(branch);
  if (unknown) (stored ??= {}).unknown = [unknown.message, unknown.bytes.toString('base64')];
  if (remote && value.schema && !hasNamedSchema) (stored ??= {}).schema = schemaText(value.schema);
  return stored;
}

/** Most bodies need not be stored, because encoding the record gives them again. */
function canBeRewritten(record: Container, { bytes, rewrite }: RecordBody): boolean {
  try {
    return !!rewrite && bytes.equals(rewrite(record));
  } catch (error) {
    if (error instanceof DataError) return false;
    throw error;
  }
}

export function restoreDetails(value: Container, stored: StoredDetails): void {
  const { branches = [], branch, unknown, body, schema, within = [] } = stored;
  const details = (value.details ??= {});
  for (const [key, name, basis] of branches) setBranch(value, key, { name, basis });
  if (branch) details.branch = { name: branch[0], basis: branch[1] };
  if (unknown) details.unknown = { message: unknown[0], bytes: Buffer.from(unknown[1], 'base64') };
  if (body) details.body = { fingerprint: body[0], bytes: Buffer.from(body[1], 'base64') };
  if (schema && value instanceof Struct) [value.schema, details.remote] = [schemaFrom(schema), true];
  for (const [key, inner] of within) {
    const item = itemAt(value, key);
    if (isContainer(item)) restoreDetails(item, inner);
  }
}

/** A list of the schemas in it, which refer to each other by index, because they may form a circle. */
const schemaText = memoize((root: StructSchema): string => {
  const types = typesWithin([{ kind: 'struct', schema: root }]);
  const schemas = [...new Set(types.flatMap((type) => (type.kind === 'struct' && type.schema) || []))];
  const json = JSON.stringify(schemas, (key, part) =>
    key === 'schema' && schemas.includes(part) ? schemas.indexOf(part) : part,
  );
  return deflateRawSync(json).toString('base64');
});

const recentSchemas = new Map<string, StructSchema>();
const MOST_RECENT_SCHEMAS = 256;
/** Far above what a registry takes. A stray record on an internal topic must not use up a function's memory. */
const MOST_SCHEMA_BYTES = 32 * 1024 * 1024;

function schemaFrom(text: string): StructSchema {
  const known = recentSchemas.get(text);
  if (known) return known;
  const references: { schema: number | StructSchema }[] = [];
  const json = inflateRawSync(Buffer.from(text, 'base64'), { maxOutputLength: MOST_SCHEMA_BYTES }).toString();
  const schemas = JSON.parse(json, (_, part) => {
    if (typeof part?.schema === 'number') references.push(part);
    return part;
  }) as StructSchema[];
  for (const type of references) type.schema = schemas[type.schema as number]!;
  if (recentSchemas.size === MOST_RECENT_SCHEMAS) recentSchemas.clear();
  recentSchemas.set(text, schemas[0]!);
  return schemas[0]!;
}

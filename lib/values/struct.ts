import { memoize } from '../support/memoize.js';
import type { SchemaField, StructSchema } from './data-type.js';
import { Float32, type Struct, type Value } from './value.js';

const AT_SIGN = 0x40;

/** KSML's order: by UTF-16 code unit, with the keys that start with `@` last. */
export function compareKeys(left: string, right: string): number {
  const leftIsLast = left.charCodeAt(0) === AT_SIGN;
  if (leftIsLast !== (right.charCodeAt(0) === AT_SIGN)) return leftIsLast ? 1 : -1;
  return left < right ? -1 : left > right ? 1 : 0;
}

export const fieldsByName = memoize(
  (schema: StructSchema): Map<string, SchemaField> => new Map(schema.fields.map((field) => [field.name, field])),
);

const sortedFields = memoize((schema: StructSchema) => schema.fields.toSorted((a, b) => compareKeys(a.name, b.name)));

export function sortedKeys(struct: Struct): string[] {
  return [...struct.keys()].sort(compareKeys);
}

/** The keys that Python and a topic see, in order. A schema hides other keys, and adds its missing required ones. */
export function visibleKeys(struct: Struct): string[] {
  if (!struct.schema || struct.schema.open) return sortedKeys(struct);
  const keys: string[] = [];
  for (const { name, required } of sortedFields(struct.schema)) if (required || struct.has(name)) keys.push(name);
  return keys;
}

/** The keys that a struct has after a trip through its notation. Records with equal bytes have equal keys. */
export function normalKeys(struct: Struct): string[] {
  if (!struct.schema || struct.schema.open) return sortedKeys(struct);
  const keys: string[] = [];
  for (const field of sortedFields(struct.schema)) if (survives(field, struct.get(field.name))) keys.push(field.name);
  return keys;
}

function survives({ required, unset, type }: SchemaField, value: Value | undefined): boolean {
  if (required || unset === 'null') return true;
  if (value === undefined || value === null) return value === null && unset === undefined;
  if (unset !== 'zero') return true;
  if (type.kind === 'enum') return value !== type.symbols[0];
  if (value instanceof Float32) return !Object.is(value.value, 0);
  if (typeof value === 'object') return ('size' in value ? value.size : value.length) > 0;
  return typeof value === 'number' ? !Object.is(value, 0) : Boolean(value);
}

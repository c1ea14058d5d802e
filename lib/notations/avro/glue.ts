import type { SchemaSource } from '../../values/data-type.js';
import { writeJson } from '../../values/json/json.js';
import type { Value } from '../../values/value.js';
import { compactJson, type GlueDefinitions } from '../glue/definition.js';
import { inlinedSchema } from './schema.js';

export const glueDefinitions: GlueDefinitions = {
  of: (source) => (Object.keys(source.imports ?? {}).length ? textOf(source) : compactJson(source.text)),
  canonical: (text) => textOf({ language: 'AVRO', text }),
};

/** With full names, sorted keys and every import filled in. */
function textOf(source: SchemaSource): string {
  return write(inlinedSchema(source));
}

function write(part: unknown): string {
  if (Array.isArray(part)) return `[${part.map(write).join()}]`;
  if (typeof part !== 'object' || part === null) return JSON.stringify(part);
  // Java's generated classes add a hint at their own string type.
  const entries = Object.entries(part).filter(([key, value]) => value !== undefined && key !== 'avro.java.string');
  if (entries.length === 1 && entries[0]?.[0] === 'type') return write(entries[0][1]);
  const members = entries.map(([key, value]) =>
    key === 'defaultValue' ? `"default":${writeJson(value as Value)}` : `${JSON.stringify(key)}:${write(value)}`,
  );
  return `{${members.sort().join()}}`;
}

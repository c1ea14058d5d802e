import { createHash } from 'node:crypto';
import type { FunctionDefinition, Producer } from '../definition/model.js';
import type { ProducerFunction } from '../plan/model.js';
import type { StructSchema } from '../types/data-type.js';

const IDENTIFIER = /[\p{L}_][\p{L}\p{N}_]*/gu;

/** Finds the names that top-level Python defines or changes. A plain `import x` is the same wherever it stands. */
const BINDINGS =
  /^(?:(?:async\s+)?def|class)\s+([^\s(:]+)|^from\s+\S+\s+import\s+(\([^)]*|.*)|^\s*global\s+(.*)|^import\s.*\sas\s+(.*)|^(?!import\s)([^\s#=.[(:][^=.[(:\n]*)/gmu;

/**
 * Changes when the producers must start again: with their settings, their functions, and what those call or read.
 * Positions and functions that only pipelines use are left out.
 */
export function fingerprintOf({ producers, python }: ProducerFunction): string {
  const described = {
    producers: producers.map(({ to: { topic, keyType, valueType, partitioner }, ...producer }) => ({
      ...producer,
      to: { topic, keyType, valueType, partitioner },
    })),
    functions: reachableFunctions(producers, python.functions),
  };
  for (const list of Object.values(described)) list.sort((a, b) => (a.name < b.name ? -1 : 1));
  return createHash('sha256').update(JSON.stringify(described, withoutLayout)).digest('hex').slice(0, 16);
}

/** The Python that the producers can run, found by the names that it mentions. */
export function reachableFunctions(producers: Producer[], all: FunctionDefinition[]): FunctionDefinition[] {
  const reached = new Map<string, FunctionDefinition>();
  for (const { generator, condition, until, to } of producers) {
    for (const fn of [generator, condition, until, to.partitioner]) if (fn) reached.set(fn.name, fn);
  }
  // A map's iterator also visits what is added on the way.
  for (const fn of reached.values()) {
    const mentioned = new Set(sourceOf(fn).match(IDENTIFIER));
    for (const other of all) {
      if (!reached.has(other.name) && namesBoundBy(other).some((name) => mentioned.has(name))) {
        reached.set(other.name, other);
      }
    }
  }
  return [...reached.values()];
}

export function sourceOf({ globalCode, code, expression }: FunctionDefinition): string {
  return [globalCode?.text, code?.text, expression?.text].join('\n');
}

function namesBoundBy({ name, globalCode }: FunctionDefinition): string[] {
  const bindings = [...(globalCode?.text ?? '').matchAll(BINDINGS)].flatMap((match) => match.slice(1));
  return [name, ...(bindings.join(' ').match(IDENTIFIER) ?? [])];
}

function withoutLayout(key: string, value: unknown): unknown {
  if (key === 'at' || key === 'folded') return undefined;
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  if (key === 'schema') {
    // Its fields may be cyclic, and its text says the same.
    const { name, source } = value as StructSchema;
    return [name, source];
  }
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

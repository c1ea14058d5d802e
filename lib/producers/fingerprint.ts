import { createHash } from 'node:crypto';
import type { FunctionDefinition } from '../definition/model.js';
import type { ProducerFunction } from '../plan/model.js';
import type { StructSchema } from '../values/data-type.js';

const IDENTIFIER = /[\p{L}_][\p{L}\p{N}_]*/gu;

/** Finds the names that top-level Python defines or changes. A plain `import x` is the same wherever it stands. */
const BINDINGS =
  /^(?:(?:async\s+)?def|class)\s+([^\s(:]+)|^from\s+\S+\s+import\s+(\([^)]*|.*)|^\s*global\s+(.*)|^import\s.*\sas\s+(.*)|^(?!import\s)([^\s#=.[(:][^=.[(:\n]*)/gmu;

/**
 * Changes when the producers must start again: with their settings, their functions, and what those call or read.
 * Positions, and functions and modules that only pipelines use, are left out.
 */
export function producerFingerprint(fn: ProducerFunction): string {
  // Fields are picked one by one, so that a release that adds one does not restart everybody's producers.
  const producers = fn.producers.map(({ name, generator, condition, until, count, batchSize, interval, to }) => [
    [name, count, batchSize, interval, to.topic, to.keyType, to.valueType],
    [generator, condition, until, to.partitioner].map((used) => used?.name),
  ]);
  const reached = reachablePython(fn);
  const python = reached.map(({ name, source, definition }) => [
    [name, source, definition?.resultType],
    definition?.parameters.map((parameter) => [parameter.name, parameter.defaultValue]),
  ]);
  // Saved globals replace what `globalCode` gives them, so without a restart they would keep an old value.
  const mentioned = new Set(reached.flatMap(({ source }) => source.match(IDENTIFIER) ?? []));
  const values = Object.entries(fn.values ?? {}).filter(([name]) => mentioned.has(name));
  const lines = [...producers, ...python, ...values].map((part) => JSON.stringify(part, stableType));
  return createHash('sha256').update(lines.sort().join('\n')).digest('hex').slice(0, 16);
}

/** A function or a file of the module folder. */
interface PythonPart {
  name: string;
  source: string;
  /** The names through which other Python can use it. */
  binds: string[];
  definition?: FunctionDefinition;
}

/** The Python that the producers can run, found by the names that it mentions. */
export function reachablePython({ producers, python, modules }: ProducerFunction): PythonPart[] {
  const files = Object.entries(modules).map(([path, source]) => ({
    name: `/${path}`,
    source,
    binds: path.match(IDENTIFIER)?.slice(0, 1) ?? [],
  }));
  const all = [...python.functions.map(partOf), ...files];
  const reached = new Map<string, PythonPart>();
  for (const { generator, condition, until, to } of producers) {
    for (const used of [generator, condition, until, to.partitioner]) if (used) reached.set(used.name, partOf(used));
  }
  // A map's iterator also visits what is added on the way.
  for (const { source } of reached.values()) {
    const mentioned = new Set(source.match(IDENTIFIER));
    for (const part of all) if (part.binds.some((name) => mentioned.has(name))) reached.set(part.name, part);
  }
  return [...reached.values()];
}

function partOf(definition: FunctionDefinition): PythonPart {
  const { name, globalCode, code, expression } = definition;
  const bindings = [...(globalCode?.text ?? '').matchAll(BINDINGS)].flatMap((match) => match.slice(1));
  const source = [globalCode?.text, code?.text, expression?.text].join('\n');
  return { name, source, binds: [name, ...(bindings.join(' ').match(IDENTIFIER) ?? [])], definition };
}

function stableType(key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  if (key === 'schema') {
    // A schema's fields may be cyclic, so its source text is used instead.
    const { name, source } = value as StructSchema;
    return [name, source];
  }
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

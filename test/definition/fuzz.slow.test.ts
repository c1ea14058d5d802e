import { writeFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { drawMermaid } from '../../lib/cli/graph/mermaid.js';
import { drawText } from '../../lib/cli/graph/text.js';
import { formatDuration, parseDuration } from '../../lib/definition/duration.js';
import { hasErrors } from '../../lib/definition/findings.js';
import { OPERATIONS } from '../../lib/definition/language/operations.js';
import { loadPlan } from '../../lib/plan/load.js';
import { KsmlError } from '../../lib/support/errors.js';
import { EVERYTHING, writeFiles } from '../helpers/definitions.js';

/** Raise it for a longer hunt. */
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 200);

function seeded(seed: number) {
  const below = (limit: number) => {
    seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((seed / 2 ** 32) * limit);
  };
  return { below, pick: <T>(items: readonly T[]) => items[below(items.length)]! };
}

type Tree = Record<string, unknown>;

function slotsOf(value: unknown): [Tree, string][] {
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, inner]) => [[value, key] as [Tree, string], ...slotsOf(inner)]);
}

const file = writeFiles({ 'definition.yaml': '' });

/** True for a plan, false for errors. Anything else fails the test and shows the input. */
async function loads(text: string | Buffer): Promise<boolean> {
  writeFileSync(file, text);
  try {
    const { plan, findings } = await loadPlan(file, { topicPrefix: 'fuzz' });
    expect(plan === undefined).toBe(hasErrors(findings));
    for (const { at } of findings) expect(Math.min(at.line, at.column)).toBeGreaterThan(0);
    if (plan) expect(drawText(plan) + drawMermaid(plan)).toContain('flowchart');
    return plan !== undefined;
  } catch (cause) {
    throw new Error(`Failed on:\n${text}`, { cause });
  }
}

describe('fuzzing', () => {
  it('gives a duration that survives a round trip, or a clear error', () => {
    const { below, pick } = seeded(1);
    const pieces = ['0', '7', '90', '9007199254740993', ' ', '.', '-', '+', 'ms', 's', 'M', 'h', 'd', 'w', 'e', '٣'];
    const outcomes = new Set<string>();
    for (let round = 0; round < ROUNDS * 20; round++) {
      const text = Array.from({ length: below(5) }, () => pick(pieces)).join('');
      let duration: number;
      try {
        duration = parseDuration(text);
      } catch (error) {
        expect(error, text).toBeInstanceOf(KsmlError);
        outcomes.add('refused');
        continue;
      }
      expect(Number.isSafeInteger(duration) && duration >= 0, text).toBe(true);
      expect(parseDuration(formatDuration(duration))).toBe(duration);
      outcomes.add('read');
    }
    expect(outcomes.size).toBe(2);
  });

  it('gives findings or a plan when values are removed, swapped or replaced', async () => {
    const { below, pick } = seeded(2);
    const odd = [null, '', -1, 1e30, true, [], {}, [[]], [null], '__proto__', 'constructor', '(', 'any', 'a b'];
    const runner = {
      ksml: { definitions: { main: parse(EVERYTHING) }, errorHandling: { process: { handler: 'continue' } } },
      kafka: { 'topic.pattern': 'x-{topic}' },
    };
    const outcomes = new Set<boolean>();
    for (let round = 0; round < ROUNDS; round++) {
      const tree = structuredClone(round % 4 === 0 ? runner : runner.ksml.definitions.main);
      for (let edits = 1 + below(3); edits > 0; edits--) {
        const slots = slotsOf(tree);
        if (slots.length === 0) break;
        const [owner, key] = pick(slots);
        const [other, otherKey] = pick(slots);
        const [twin, twinKey] = pick(slots.filter((slot) => slot[1] === key));
        pick([
          () => (Array.isArray(owner) ? owner.splice(Number(key), 1) : delete owner[key]),
          () => (owner[key] = structuredClone(pick(odd))),
          () => (owner[key] = structuredClone(other[otherKey])),
          () => (owner[key] = structuredClone(twin[twinKey])),
          () => (owner[otherKey] = structuredClone(other[otherKey])),
          () => (owner.type = pick(Object.keys(OPERATIONS))),
        ])();
      }
      outcomes.add(await loads(stringify(tree)));
    }
    expect(outcomes.size).toBe(2);
  });

  it('gives findings or a plan when the text is damaged', async () => {
    const { below, pick } = seeded(3);
    const noise = [...'\t\n:-?,[]{}"\'#|>%@`\0\u00a0é', ': ', '&a ', '*a', '<<: ', '!!map ', '!x ', '---\n', ''];
    const outcomes = new Set<boolean>();
    for (let round = 0; round < ROUNDS; round++) {
      let text = EVERYTHING;
      for (let edits = 1 + below(3); edits > 0; edits--) {
        const at = below(text.length);
        text = text.slice(0, at) + pick(noise) + text.slice(at + pick([0, 0, 1, 10]));
      }
      outcomes.add(await loads(Buffer.from(text, round % 10 === 0 ? 'latin1' : 'utf8')));
    }
    expect(outcomes.size).toBe(2);
  });
});

// Properties of the trace, for the definitions of the recorded cases, on their own input and on random mixes of it.
import { readdirSync, readFileSync } from 'node:fs';
import { afterEach, expect, it, vi } from 'vitest';
import { ReportCollector } from '../../../lib/cli/report/collector.js';
import { reportPage } from '../../../lib/cli/report/page.js';
import { Diagnosis } from '../../../lib/cli/run/diagnosis.js';
import { allSteps } from '../../../lib/cli/trace/model.js';
import { DROPS, operationName } from '../../../lib/operators/outcomes.js';
import { runnerWith } from '../../helpers/pipelines.js';
import { seeded } from '../../helpers/random.js';
import { planOf, tryDefinition } from '../../helpers/run.js';
import { endsOf, traced } from './fixtures.js';

const CASES = new URL('../../operators/cases/', import.meta.url);
const cases = readdirSync(CASES).flatMap((group) =>
  readdirSync(new URL(group, CASES)).map((name) => `${group}/${name}`),
);
const runner = runnerWith('{consume: {handler: continueOnFail}, process: {handler: continueOnFail}}');

function inputOf(name: string) {
  const lines = readFileSync(new URL(`${name}/input.jsonl`, CASES), 'utf8').split('\n');
  return lines.filter(Boolean).map((text) => {
    const line = JSON.parse(text);
    const bytes = (side: string) =>
      typeof line[`${side}Text`] === 'string'
        ? Buffer.from(line[`${side}Text`]).toString('base64')
        : (line[`${side}Base64`] ?? null);
    const { topic, timestamp = 1000, headers } = line;
    return { topic, keyBase64: bytes('key'), valueBase64: bytes('value'), timestamp, headers };
  });
}

/** The case's own lines, and then lines made of their parts, some without a key or with an absent or bad value. */
function mixed(lines: ReturnType<typeof inputOf>, seed: number) {
  const random = seeded(seed);
  const any = () => lines[random(lines.length)]!;
  const more = Array.from({ length: 16 }, () => {
    const line = { ...any(), timestamp: any().timestamp + random(3) };
    return { ...line, ...[{ keyBase64: null }, { valueBase64: null }, { valueBase64: 'e3s=' }][random(10)] };
  });
  return [...lines, ...more];
}

afterEach(() => vi.unstubAllEnvs());

it.each(cases)('accounts for every record of %s, and changes no output', async (name) => {
  const yaml = readFileSync(new URL(`${name}/definition.yaml`, CASES), 'utf8');
  const seed = cases.indexOf(name) + Number(process.env.TRACE_SEED ?? 1);
  const input = mixed(inputOf(name), seed);
  const planned = await planOf(yaml, { runner });
  const options = { planned, batchSize: [1000, 1000, 7, 1][seed % 4] };

  const diagnosis = new Diagnosis(planned.plan, { outcomes: {} }, 1);
  const plain = await tryDefinition(yaml, input, { ...options, observer: { listen: diagnosis.listen } });
  const compiled = await traced(yaml, input, options);
  vi.stubEnv('KSML_REFERENCE', '1');
  const interpreted = await traced(yaml, input, options);

  const { entries } = compiled;
  expect([plain.error, compiled.error, interpreted.error]).toEqual([undefined, undefined, undefined]);
  expect(compiled.lines).toEqual(plain.lines);
  expect(interpreted.lines).toEqual(plain.lines);
  expect(compiled.telemetry.outcomes).toEqual(plain.telemetry.outcomes);

  // Each line is read once by a function, has an end, and has the same way in Pyodide.
  const unread = plain.logs.flatMap((log) => /No pipeline reads "(.*)"/.exec(log)?.[1] ?? []);
  for (const [index, { topic }] of input.entries()) {
    if (unread.includes(topic)) continue;
    expect(compiled.ends(index + 1), `line ${index + 1}`).not.toEqual([]);
    expect(interpreted.text(index + 1)).toEqual(compiled.text(index + 1));
  }
  const reads = entries.flatMap((entry) => (entry.place ? JSON.stringify([entry.function, entry.place]) : []));
  expect(new Set(reads).size).toBe(reads.length);
  expect(entries.filter(({ cause }) => cause.line === undefined)).toEqual([]);

  // Each output is in the trace once, and no record ends without a reason.
  const ends = entries.flatMap(endsOf);
  const written = ends.flatMap(({ reason, topic }) =>
    reason === 'written' && !topic!.startsWith('local.') ? topic : [],
  );
  expect(written.sort()).toEqual(plain.raw.map(({ topic }) => topic).sort());
  const steps = entries.flatMap((entry) => allSteps(entry.steps));
  const reasons = steps.flatMap(({ node, ends }) => ends.map(({ reason }) => [operationName(node), reason] as const));
  expect(reasons.filter(([, reason]) => reason === 'unexplained')).toEqual([]);

  // The counts are those of the trace.
  const counted = Object.entries(plain.telemetry.outcomes).flatMap(([operation, counts]) =>
    Object.entries(counts).flatMap(([reason, count]) => Array(count).fill([operation, reason])),
  );
  const drops = (pairs: (readonly [string, string])[]) =>
    pairs.filter(([, reason]) => reason in DROPS || reason === 'replaced').sort();
  expect(drops(reasons)).toEqual(drops(counted));

  const withoutPartner = [
    ...diagnosis
      .lines(false)
      .join()
      .matchAll(/(\d+) never found a partner/g),
  ];
  expect(withoutPartner.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(
    reasons.filter(([, reason]) => reason === 'noPartner').length,
  );

  // So are those of the report, and its page can be drawn.
  const collector = new ReportCollector(planned.plan);
  entries.forEach(collector.add);
  const reported = planned.plan.pipelines
    .flatMap(({ topology }) => topology.nodes)
    .flatMap((node) =>
      collector
        .summaryOf(node)
        .differences()
        .flatMap(({ reason = '', count }) => Array(count).fill([operationName(node), reason])),
    );
  expect(drops(reported)).toEqual(drops(counted));
  expect(reportPage(name, planned.plan, collector, ['Done.'])).not.toMatch(/="[^"]*(NaN|Infinity|undefined)/);
});

// Whole definitions through the real handlers: compiled against the reference, at several batch sizes.
import { afterEach, describe, expect, it, vi } from 'vitest';
import { toPython } from '../../../lib/values/python.js';
import { mapValue, pipeline, python, runnerWith } from '../../helpers/pipelines.js';
import { seeded } from '../../helpers/random.js';
import { runDefinition, tryDefinition } from '../../helpers/run.js';
import { World, type WorldOptions } from '../../helpers/world.js';
import { ProgramMaker, ValueMaker } from './programs.js';
import { GLOBAL_CODE } from './templates.js';

afterEach(() => vi.unstubAllEnvs());

const SKIPS = { runner: runnerWith('{consume: {handler: continueOnFail}, process: {handler: continueOnFail}}') };
const JSON_RECORDS = { types: 'string, json' };

/** All that can be seen of a run. With `ownPython`, Pyodide starts only when it is needed, as on Lambda. */
async function observe(yaml: string, records: [string, string][], batchSize: number, options: WorldOptions = SKIPS) {
  const world = await World.of(yaml, options);
  const metrics = new Map<string, number>();
  world.telemetry.userMetric = ({ name, tags, updates }) => {
    const id = JSON.stringify([name, tags]);
    metrics.set(id, (metrics.get(id) ?? 0) + updates);
  };
  const inputs = records.map(([key, value], n) => world.write('in', key, value, 1000 + 100 * n));
  const instance = world.instance('in');
  for (let at = 0; at < inputs.length; at += batchSize) await instance.invoke(inputs.slice(at, at + batchSize));
  const logs = world.logs.map((line) => line.replace(/\S*app\.yaml/g, 'app.yaml'));
  const seen = { outputs: world.read('out'), state: await world.state(), logs, metrics };
  return { seen, givenUp: world.telemetry.total('CompiledCallsGivenUp') };
}

async function reference(yaml: string, records: [string, string][]) {
  vi.stubEnv('KSML_REFERENCE', '1');
  const { seen, givenUp } = await observe(yaml, records, 1);
  vi.unstubAllEnvs();
  expect(givenUp).toBe(0);
  return seen;
}

it.each([1, 2, 3])(
  'gives the same records, state, logs, metrics and errors for generated steps (seed %i)',
  async (seed) => {
    const [maker, values] = [new ProgramMaker(seeded(seed)), new ValueMaker(seeded(seed))];
    const generated = () => {
      let code = maker.statementFunction();
      while (/\btime\.|now\(|today\(/.test(code)) code = maker.statementFunction();
      return JSON.stringify({ code, stores: ['store'], globalCode: GLOBAL_CODE });
    };
    const peeks = Array.from({ length: 3 }, () => `{type: peek, forEach: ${generated()}}`);
    const yaml = pipeline(
      [
        ...peeks,
        `{type: filter, if: ${python('value["j"] != 2')}}`,
        `{type: transformKeyValueToValueList, mapper: ${python('[value["d"], {"n": value["f"] / value["j"]}]', 'list(json)')}}`,
        mapValue(
          'store.put(key, value)\nlog.info("{}", value)\n{**value, "seen": store.approximateNumEntries()}',
          'json',
          { stores: ['store'] },
        ),
      ],
      { ...JSON_RECORDS, more: 'stores: {store: {type: keyValue, keyType: string, valueType: json}}' },
    );
    const records = Array.from({ length: 30 }, (_, n): [string, string] => [`k${n % 7}`, toPython(values.record()[1])]);
    const expected = await reference(yaml, records);
    expect(expected.logs).not.toEqual([]);
    for (const batchSize of [1, 7, 30]) expect((await observe(yaml, records, batchSize)).seen).toEqual(expected);
  },
);

it.each([
  [
    'type: keyValue, timestamped: true',
    's.put(key, value, n)',
    '[s.get(key), s.putIfAbsent("z", value, n), s.delete("k1"), list(s.all()), s.name(), s.flush()]',
  ],
  [
    'type: keyValue, persistent: true, versioned: true, historyRetention: 5ms',
    's.put(key, value, n)',
    '[s.get(key, n - 3), s.delete("k1", n), s.put("old", value, 0) < -1]',
  ],
  [
    'type: window, windowSize: 2ms, retention: 9ms',
    's.put(key, value, n)',
    '[s.fetch(key, n), [list(i) for i in [s.fetch(key, 0, n), s.backwardFetch("k0", "k1", 0, n), s.fetchAll(2, n), s.backwardFetchAll(0, 5), s.backwardAll()]]]',
  ],
  [
    'type: session, retention: 1h',
    's.put({"key": key, "start": n, "end": n + 1}, value)',
    '[s.fetchSession(key, n, n + 1), s.remove({"key": "k1", "start": 1, "end": 2}), list(s.findSessions(key, 2, n)), list(s.backwardFindSessions("k0", "k2", 0, n))]',
  ],
])('agrees on a store of %s without giving up', async (store, write, read) => {
  const yaml = pipeline([mapValue(`n = value["n"]\n${write}\n[str(${read})]`, 'json', { stores: ['s'] })], {
    ...JSON_RECORDS,
    more: `stores: {s: {keyType: string, valueType: json, ${store}}}`,
  });
  const records = Array.from({ length: 12 }, (_, n): [string, string] => [`k${n % 3}`, `{"z":1.0,"n":${n}}`]);
  const { seen, givenUp } = await observe(yaml, records, 5);
  expect([seen.outputs.length, givenUp, seen]).toEqual([12, 0, await reference(yaml, records)]);
});

describe('a late start of Pyodide', () => {
  const numbers = Array.from({ length: 10 }, (_, n): [string, string] => ['k', `{"n":${n}}`]);
  const before = `{type: peek, forEach: {code: 'log.info("saw {}", value); metrics.counter("seen").increment()'}}`;
  const oddOne = mapValue('[2.0 ** -1 if value["n"] == 6 else value["n"]]', 'json');
  const total = `{type: reduce, store: {name: totals, type: keyValue}, reducer: ${python('value1 + value2', 'json')}}`;

  it('does not happen while every call is answered by compiled code', async () => {
    const world = await World.of(pipeline([before, oddOne], JSON_RECORDS), { ownPython: true });
    world.write('in', 'k', { n: 1 });
    await world.deliver('in');
    expect([world.read('out'), world.hasInterpreter]).toEqual([[['k', '[1]']], false]);
  });

  it.each([
    ['without state', [before, oddOne]],
    ['with state', [before, oddOne, '{type: groupByKey}', total, '{type: toStream}']],
  ])('repeats no record, log or metric %s', async (_, steps) => {
    const yaml = pipeline(steps, JSON_RECORDS);
    const { seen, givenUp } = await observe(yaml, numbers, 4, { ownPython: true });
    expect([seen.outputs.length, givenUp, seen]).toEqual([10, 1, await reference(yaml, numbers)]);
  });
});

it('stops a compiled call that runs out of time, keeps its logs, and does not repeat it', async () => {
  const endless = 'log.info("began")\nstr(re.match("(?:a+)+b", "a" * 60))';
  const world = await World.of(pipeline([mapValue(endless, 'string', { globalCode: 'import re' })]), {
    ownPython: true,
  });
  const invocation = world.instance('in').invoke([world.write('in', 'k', 'v')], () => 3000);
  await expect(invocation).rejects.toThrow(/app\.yaml:\d+: function app\.\w+ was stopped after .* offset 0/);
  expect([world.logs.filter((line) => line.endsWith('began')).length, world.hasInterpreter]).toEqual([1, false]);
});

describe.each(['', '1'])('with KSML_REFERENCE=%s, in one large batch', (isReference) => {
  const many = (count: number) => Array.from({ length: count }, (_, n) => ({ value: { n, meta: {}, groups: [[1]] } }));
  const run = (steps: string[], count: number, options = {}) => {
    vi.stubEnv('KSML_REFERENCE', isReference);
    return tryDefinition(pipeline(steps, JSON_RECORDS), many(count), { batchSize: 500, ...options });
  };

  it('runs no function for the records after one that fails', async () => {
    const charge = `{type: peek, forEach: {code: 'log.info("charged {}", value["n"])'}}`;
    const { logs, error } = await run([charge, mapValue('"oops" if value["n"] == 100 else value', 'json')], 200);
    expect([logs.at(-1), error?.name]).toEqual([expect.stringContaining('charged 100'), 'RecordError']);
  });

  it("keeps a filter's change to its argument inside the filter", async () => {
    const code = 'meta = {}\nmatch value:\n  case {"meta": meta}: pass\nmeta["checked"] = True\nlen(meta) > 0';
    const { outputs } = await run([`{type: filter, if: ${python(code)}}`, mapValue('value["meta"]', 'json')], 9);
    expect(outputs.map(({ value }) => value)).toEqual(Array(9).fill({}));
  });

  it('takes each record through every step before the next, whatever a comprehension calls its variable', async () => {
    const groups = 'groups = [len(ids) for ids in value["groups"]]';
    const filter = python(`ids.append(value["n"])\n${groups}\nlen(groups) > 0`, undefined, { globalCode: 'ids = []' });
    const { outputs } = await run([`{type: filter, if: ${filter}}`, mapValue(`${groups}\n[len(ids)]`, 'json')], 5);
    expect(outputs.map(({ value }) => value)).toEqual([[1], [2], [3], [4], [5]]);
  });

  it('gives equal records equal results, with or without a filter that reads them', async () => {
    const schema = (name: string, ...fields: object[]) =>
      JSON.stringify({ type: 'record', name, fields: [{ name: 'n', type: 'long' }, ...fields] });
    const files = {
      'Old.avsc': schema('Old'),
      'New.avsc': schema('New', { name: 'site', type: ['null', 'string'], default: null }),
    };
    const steps = [
      mapValue('value', 'avro:Old'),
      `{type: filter, if: ${python('value["n"] > 0')}}`,
      '{type: convertValue, into: "avro:New"}',
    ];
    vi.stubEnv('KSML_REFERENCE', isReference);
    const records = Array(60).fill({ value: { n: 1, site: 'A' } });
    const { outputs } = await runDefinition(pipeline(steps, JSON_RECORDS), records, { batchSize: 500, files });
    expect(outputs.map(({ value }) => value)).toEqual(Array(60).fill({ n: 1, site: 'A' }));
  });
});

// Definitions that KSML 1.3.0 fails at, or that its users reported. Each runs through the real handlers.
import { describe, expect, it } from 'vitest';
import { STREAMS, withOperations } from '../helpers/definitions.js';
import { planOf, runDefinition, tryDefinition } from '../helpers/run.js';

const mapping = (expression: string, type = 'json') =>
  withOperations(
    `type: transformValue\n        mapper:\n          resultType: ${type}\n          expression: ${expression}`,
  );
const counting = (...operations: string[]) =>
  withOperations(...operations, '{ type: toStream }').replace('to: target', 'to: { topic: out }');
const records = (...pairs: [unknown, unknown][]) => pairs.map(([key, value]) => ({ topic: 'in', key, value }));
const pairsOf = async (...args: Parameters<typeof runDefinition>) => (await runDefinition(...args)).pairs;
const ONE = records(['k', { n: 1 }]);
const AVRO_ROW = { 'Row.avsc': '{"type": "record", "name": "Row", "fields": [{"name": "n", "type": "int"}]}' };

describe('what fails in KSML 1.3.0', () => {
  it.each([
    [`{ 'key': key, 'value': value }`, '{"key":"k","value":{"n":1}}'],
    ['{ total: 0.0, count: 0 }', '{"count":0,"total":0.0}'],
    ['\n            total: 0.0\n            ok: true', '{"ok":true,"total":0.0}'],
    [`[1, "two", value.get('x', 3)]`, '[1,"two",3]'],
    ['return [key]', '["k"]'],
  ])('gives the expression %j its value', async (expression, json) => {
    const { raw } = await runDefinition(mapping(expression), ONE);
    expect(raw.map(({ value }) => String(value))).toEqual([json]);
  });

  it('takes a returned dict without a resultType for a struct', async () => {
    const yaml = mapping('|\n            return {\n              "id": key\n            }').replace(
      / *resultType.*\n/,
      '',
    );
    const { pairs, logs } = await runDefinition(yaml, ONE);
    expect(pairs).toEqual([['k', { id: 'k' }]]);
    expect(logs).toEqual([expect.stringContaining('warning: There is no "resultType"')]);
  });

  it('runs anchors, a pipeline with a dash in its name, a method, and a branch inside a branch', async () => {
    const yaml = `streams:
  source: &json { topic: in, keyType: string, valueType: json }
  target: { <<: *json, topic: out }
pipelines:
  sort-them:
    from: source
    branch:
      - branch:
          - if:
              globalCode: |
                class Limit:
                  def passes(self, n):
                    return n > 1
              expression: Limit().passes(value["n"])
            to: target`;
    expect(await pairsOf(yaml, records(['a', { n: 1 }], ['b', { n: 2 }]))).toEqual([['b', { n: 2 }]]);
  });

  it("uses a table's named store and named timestamp extractor", async () => {
    const yaml = `tables:
  rows: { topic: in, keyType: string, valueType: json, store: kept, timestampExtractor: when }
stores:
  kept: { type: keyValue, persistent: true }
functions:
  when: { type: timestampExtractor, expression: 1234 }
pipelines:
  main: { from: rows, via: [{ type: toStream }], to: { topic: out } }`;
    expect((await runDefinition(yaml, ONE)).outputs).toMatchObject([{ key: 'k', value: { n: 1 }, timestamp: 1234 }]);
  });

  it('keeps the unnamed inline stores of two pipelines apart', async () => {
    const flow =
      '{ from: source, via: [{ type: groupByKey }, { type: count, store: { type: keyValue } }, { type: toStream }], to: { topic: out } }';
    const pairs = await pairsOf(`${STREAMS}pipelines:\n  a: ${flow}\n  b: ${flow}`, ONE);
    expect(pairs.map(([, count]) => count)).toEqual([1, 1]);
  });

  it('reduces a table with an adder and a subtractor', async () => {
    const yaml = `tables:
  rows: { topic: in, keyType: string, valueType: long }
pipelines:
  main:
    from: rows
    via:
      - { type: groupBy, mapper: { expression: '("all", value)', resultType: '(string, long)' } }
      - type: reduce
        adder: { expression: value1 + value2, resultType: long }
        subtractor: { expression: value1 - value2, resultType: long }
      - { type: toStream }
    to: { topic: out }`;
    expect((await pairsOf(yaml, records(['a', 5], ['b', 2], ['a', 1]))).at(-1)).toEqual(['all', 3]);
  });

  it('applies errorHandling.process', async () => {
    const runner = 'ksml: { definitions: { app: app.yaml }, errorHandling: { process: { handler: continueOnFail } } }';
    const input = records(['a', { n: 0 }], ['b', { n: 2 }]);
    expect(await pairsOf(mapping(`'[4 // value["n"]]'`), input, { runner })).toEqual([['b', [2]]]);
  });

  it('produces to a plain topic, and takes a list of exactly two pairs for two records', async () => {
    const yaml = `producers:
  typed: { generator: { expression: '("k", 1)', resultType: '(string, long)' }, to: plain }
  untyped:
    generator: { expression: '[("a", 1), ("b", 2)]' }
    to: { topic: out, keyType: string, valueType: long }
    count: 2`;
    const { outputs } = await runDefinition(yaml, [], { for: '1m' });
    expect(outputs.map(({ topic, key, value }) => `${topic} ${key} ${value}`).sort()).toEqual([
      'out a 1',
      'out b 2',
      'plain k 1',
    ]);
  });
});

describe("what KSML's users reported", () => {
  it.each(['{ type: repartition, numberOfPartitions: 4 }', '{ type: repartition }'])(
    'counts after %s',
    async (operation) => {
      const pairs = await pairsOf(counting(operation, '{ type: groupByKey }', '{ type: count }'), [...ONE, ...ONE]);
      expect(pairs.at(-1)).toEqual(['k', 2]);
    },
  );

  it('aggregates JSON without a store', async () => {
    const aggregate = `type: aggregate
        initializer: { expression: { n: 0 }, resultType: json }
        aggregator: { expression: '{"n": aggregatedValue["n"] + value["n"]}', resultType: json }`;
    const pairs = await pairsOf(counting('{ type: groupByKey }', aggregate), [...ONE, ...ONE]);
    expect(pairs.at(-1)).toEqual(['k', { n: 2 }]);
  });

  it.each([
    ['join', 'stream', 'timeDifference: 1s'],
    ['leftJoin', 'stream', 'timeDifference: 1s'],
    ['outerJoin', 'stream', 'timeDifference: 1s'],
    ['join', 'table', ''],
    ['leftJoin', 'table', ''],
    ['join', 'globalTable', 'mapper: { expression: key, resultType: string }'],
    ['leftJoin', 'globalTable', 'mapper: { expression: key, resultType: string }'],
  ])('gives the joiner of a %s with a %s its three arguments', async (type, kind, more) => {
    const other = `${kind}: { topic: other, keyType: string, valueType: string }`;
    const joiner = `valueJoiner: { expression: '[value1["n"], value2, key in ("k", None)]', resultType: json }`;
    const input = [{ topic: 'other', key: 'k', value: 'row' }, ...ONE].map((record) => ({ ...record, timestamp: 5 }));
    const pairs = await pairsOf(withOperations(`{ type: ${type}, ${other}, ${joiner}, ${more} }`), input);
    expect(pairs).toEqual([['k', [1, 'row', true]]]);
  });

  it("keeps a window store's size and retention apart, and refuses one at odds with its join", async () => {
    const store = '{ type: window, windowSize: 10s, retention: 1h, retainDuplicates: true }';
    const { plan } = await planOf(
      counting(
        '{ type: groupByKey }',
        '{ type: windowByTime, windowType: tumbling, duration: 10s }',
        `{ type: count, store: ${store} }`,
      ),
    );
    expect(plan.pipelines[0]?.topology.stores).toMatchObject([{ windowSize: 10_000, retention: 3_600_000 }]);
    const join = `{ type: join, stream: target, timeDifference: 1m, thisStore: ${store}, valueJoiner: { resultType: json } }`;
    await expect(planOf(withOperations(join))).rejects.toThrow(/app\.yaml:8:\d+: .*windowSize/);
  });

  it('passes a null key and a null value to Python, and writes None as a tombstone', async () => {
    const { raw } = await runDefinition(mapping(`'[key] if value else None'`), records([null, { n: 1 }], ['k', null]));
    expect(raw.map(({ value }) => value && String(value))).toEqual(['[null]', null]);
  });

  it('nests a JSON key in the key of a windowed count', async () => {
    const window = '{ type: windowByTime, windowType: tumbling, duration: 1s }';
    const yaml = counting('{ type: groupByKey }', window, '{ type: count }').replace(
      'keyType: string',
      'keyType: json',
    );
    const pairs = await pairsOf(yaml, [{ topic: 'in', key: { a: 1 }, value: {}, timestamp: 1500 }]);
    expect(pairs).toMatchObject([[{ key: { a: 1 }, start: 1000, end: 2000 }, 1]]);
  });

  it('deletes the row of a joined Avro table on a null', async () => {
    const table = 'table: { topic: rows, keyType: string, valueType: "avro:Row" }';
    const yaml = withOperations(
      `{ type: leftJoin, ${table}, valueJoiner: { expression: '[value2 is None]', resultType: json } }`,
    );
    const row = (value: unknown) => ({ topic: 'rows', key: 'k', value });
    const pairs = await pairsOf(yaml, [row({ n: 1 }), ...ONE, row(null), ...ONE], { files: AVRO_ROW });
    expect(pairs.map(([, value]) => value)).toEqual([[false], [true]]);
  });

  it('puts and gets an Avro record in plain, timestamped and window stores', async () => {
    const types = 'keyType: string, valueType: "avro:Row"';
    const operation = `type: transformValue
        mapper:
          stores: [plain, timed, windows]
          code: plain.put(key, value); timed.put(key, value, 5); windows.put(key, value, 0)
          expression: '[row["n"] for row in (plain.get(key), timed.get(key)["value"], windows.fetch(key, 0))]'
          resultType: json`;
    const yaml = `${withOperations(operation)}stores:
  plain: { type: keyValue, ${types} }
  timed: { type: keyValue, persistent: true, timestamped: true, ${types} }
  windows: { type: window, windowSize: 1s, retention: 1h, ${types} }`;
    expect(await pairsOf(yaml, ONE, { files: AVRO_ROW })).toEqual([['k', [1, 1, 1]]]);
  });

  it('names the namespace and the function of an error in one of two files', async () => {
    const runner = 'ksml: { definitions: { calm: calm.yaml, faulty: app.yaml } }';
    const { error } = await tryDefinition(mapping('1/0'), ONE, { runner, files: { 'calm.yaml': withOperations() } });
    expect(error?.message).toMatch(/app\.yaml:11.*faulty\.pipelines_main_via_step1_mapper.*ZeroDivisionError/s);
  });

  it('imports an own module beside the standard library', async () => {
    const yaml = mapping(`'[rates.RATE, random.randint(1, 1)]'\n          globalCode: import random, rates`);
    expect(await pairsOf(yaml, ONE, { files: { 'modules/rates.py': 'RATE = 21' } })).toEqual([['k', [21, 1]]]);
  });
});

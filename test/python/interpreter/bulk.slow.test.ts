// Pure functions run for many records at once. Nothing may tell that from running record by record.
import { describe, expect, it, vi } from 'vitest';
import * as marshal from '../../../lib/python/interpreter/marshal.js';
import { mapValue, pipeline, python, runnerWith } from '../../helpers/pipelines.js';
import { runDefinition, type InputRecord } from '../../helpers/run.js';

const VALUES = [
  '{"n": 1, "v": 1.0, "b": {"z": 1, "a": [2, {"y": 0, "x": null}]}}',
  '{"v": -0.0, "n": 2}',
  '{"n": 3, "v": [1e7, 0.0001, 1.5e300, 2147483648, -9223372036854775808, true, ""]}',
  '{"n": 0, "v": "a zero divides nothing"}',
  '{"n": 4, "v": {"é": "ü\\n\\u001f\\"", "\\ud83d\\ude00": 1, "\\uff21": 2, "a b": 3, "a": 4, "10": 5, "9": 6}}',
  '{"v": "no n"}',
  '{"n": 5, "v": {"@type": "x", "@other": 1, "a": 2}}',
  '{"n": "six", "v": 6, "n": 6}',
  '{"n": 1, "v": {"a":1,"@schema":{"b":2},"@type":"inner"},"@schema":[],"@type":"outer"}',
  '["n", "v"]',
  'null',
  `{"\\u006e": 7, "v": "${'long '.repeat(60)}"}`,
  '{"n": 8, "v": "half \\ud83d"}',
];
const RECORDS = [0, 1, 2, 3].flatMap((round) =>
  VALUES.map((value, n) => `{"key": "k${(n + round) % 7}", "value": ${value}, "timestamp": ${1000 * round + n + 1}}`),
);

async function expectSameInBulk(definition: string, records: InputRecord[] = RECORDS): Promise<void> {
  const runner = runnerWith('{process: {handler: continueOnFail}}');
  const outcomeOf = async (batchSize: number) => {
    const { raw, logs } = await runDefinition(definition, records, { batchSize, runner });
    const outputs = raw.map(({ topic, key, value, timestamp }) => `${topic} ${timestamp} ${key} ${value}`);
    return {
      outputs,
      failures: logs.filter((line) => line.startsWith('ERROR')).map((line) => line.replace(/\S*app.yaml/, '')),
    };
  };
  const inTurn = await outcomeOf(1);
  const bulkAnswers = vi.spyOn(marshal, 'readMarshalled');
  expect(await outcomeOf(100)).toEqual(inTurn);
  expect(inTurn.outputs.length).toBeGreaterThan(0);
  expect(bulkAnswers).toHaveBeenCalled();
  bulkAnswers.mockRestore();
}

const ofJson = (operations: string[], more = {}) => pipeline(operations, { types: 'string, json', ...more });
const filter = (source: string, type = 'filter') => `{type: ${type}, if: ${python(source)}}`;

describe('a chain', () => {
  it.each([
    ['value', 'json'],
    ['{"z": value["v"], "a": (key, 12 / value["n"]), "same": [value["v"]] * 2}', 'json'],
    ['str(value.get("b")) + str("v" in value)', 'string'],
    ['value["seen"] = list(value)\nvalue', 'json'],
    ['[{1: 2, "b": 3}, set(), range(2), b"ab", 2 ** 64, float("nan"), 1j, {None: 1}, {}][value["n"]]', 'json'],
    ['made = [1]\nif value["n"] % 2: made.append(made)\nmade', 'json'],
    ['made = []\nfor _ in range(value["n"] * 200): made = [made]\nmade', 'json'],
    ['value["v"]', 'double'],
    ['value["v"]', 'string'],
  ])('maps by %s to %s', (source, type) => expectSameInBulk(ofJson([mapValue(source, type)])));

  it('filters, rekeys and reads what an operation before it made', () =>
    expectSameInBulk(
      ofJson([
        filter('[True, "TRUE", False, 1][value["n"] % 4]'),
        mapValue('{"b": (value["n"], 2), "a": 1}', 'json'),
        `{type: transformKey, mapper: ${python('key + str(value)', 'string')}}`,
        filter('value["b"] == [5, 2]', 'filterNot'),
      ]),
    ));

  it('branches', () => {
    const cases = `[{if: ${python('4 % value["n"] == 0')}, to: {topic: one}}, {if: ${python('value["n"] > 5')}, via: [${mapValue('key')}], to: {topic: two}}, {to: {topic: rest}}]`;
    return expectSameInBulk(ofJson([], { sink: `branch: ${cases}` }));
  });
});

describe('a record with a schema', () => {
  const files = {
    'Item.avsc': JSON.stringify({ type: 'record', name: 'Item', fields: [{ name: 'n', type: 'long' }] }),
  };
  const resultsOf = async (source: string, type: string) => {
    const definition = pipeline([mapValue(source, type)], { types: 'string, avro:Item' });
    const records = Array.from({ length: 20 }, () => ({ key: 'k', value: { n: 1 } }));
    return (await runDefinition(definition, records, { batchSize: 100, files })).pairs.map(([, value]) => value);
  };

  it.each(['', 'import math\n'])('brings its own copy of the schema, after its fields (%#)', async (prelude) => {
    const source = `${prelude}value["@schema"]["fields"].append(0)\n[list(value), len(value["@schema"]["fields"])]`;

    expect(await resultsOf(source, 'json')).toEqual(Array(20).fill([['n', '@schema', '@type'], 2]));
  });

  it('leaves the schema behind when it is returned', async () => {
    expect(await resultsOf('value["n"] = 2\nvalue', 'avro:Item')).toEqual(Array(20).fill({ n: 2 }));
  });
});

describe('an operator', () => {
  const total = '{"sum": aggregatedValue["sum"] + 12 // value["n"], "was": list(aggregatedValue), "key": key}';
  const STORE = 'store: {name: totals, type: keyValue}';

  it.each([
    `{type: aggregate, ${STORE}, initializer: ${python('{"sum": 0}', 'json')}, aggregator: ${python(total, 'json')}}`,
    `{type: reduce, ${STORE}, reducer: ${python('{"n": value1["n"] - 12 // value2["n"]}', 'json')}}`,
  ])('aggregates by %s', (operation) =>
    expectSameInBulk(ofJson(['{type: groupByKey}', operation, '{type: toStream}'])),
  );

  it('aggregates behind a chain in which some records run by themselves', () => {
    const sometimesText = filter('[True, "TRUE", True][value["n"] % 3]');
    const sum = `{type: reduce, ${STORE}, reducer: ${python('{"n": 2 * value1["n"] + value2["n"]}', 'json')}}`;
    const records = Array.from({ length: 90 }, (_, n) => ({ key: `k${n % 7}`, value: { n }, timestamp: n }));
    return expectSameInBulk(ofJson([sometimesText, '{type: groupByKey}', sum, '{type: toStream}']), records);
  });

  it.each(['join', 'leftJoin'])('makes a %s with a table that changes', (type) => {
    const joiner = python('[12 // value1["n"], value2 and value2["row"]]', 'json');
    const more = 'tables: {rows: {topic: rows, keyType: string, valueType: json}}';
    const rows = [0, 1, 2, 3, 4].map((n) => ({
      topic: 'rows',
      key: `k${n % 4}`,
      value: { row: n },
      timestamp: n >> 2,
    }));
    const records = RECORDS.map((line) => line.replace('{', '{"topic": "in", '));
    return expectSameInBulk(ofJson([`{type: ${type}, table: rows, valueJoiner: ${joiner}}`], { more }), [
      ...rows,
      ...records,
    ]);
  });
});

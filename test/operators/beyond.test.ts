// What cannot be recorded from KSML 1.3.0: where it fails, and what depends on batches or partitions.
import { describe, expect, it } from 'vitest';
import { COUNT_OPERATIONS, mapValue, pipeline } from '../helpers/pipelines.js';
import { runDefinition, type RunOptions } from '../helpers/run.js';

const PAIR = `valueJoiner: {expression: '[value1, value2]', resultType: json}`;
const NAME_WINDOW = `{type: toStream, mapper: {expression: 'f"{key["key"]}:{key["start"]}-{key["end"]}"', resultType: string}}`;
const records = (...rows: [key: unknown, value: unknown, timestamp?: number, topic?: string][]) =>
  rows.map(([key, value, timestamp, topic = 'in']) => ({ topic, key, value, timestamp }));
const pairsOf = async (...args: [string, ReturnType<typeof records>, RunOptions?]) =>
  (await runDefinition(...args)).pairs;

it('runs a branch inside a branch', async () => {
  const inner =
    '{branch: [{if: {expression: value == "ab"}, to: {topic: ab}}, {to: {topic: a}}], if: {expression: "value[0] == \'a\'"}}';

  const { outputs } = await runDefinition(
    pipeline([], { sink: `branch: [${inner}, {to: {topic: rest}}]` }),
    records(['k', 'ab'], ['k', 'ax'], ['k', 'b']),
  );

  expect(outputs.map(({ topic }) => topic)).toEqual(['ab', 'a', 'rest']);
});

it.each(['{type: repartition}', '{type: repartition, numberOfPartitions: 4}'])('counts after %s', async (operation) => {
  expect(await pairsOf(pipeline([operation, ...COUNT_OPERATIONS]), records(['a', 'x'], ['a', 'x']))).toEqual([
    ['a', 1],
    ['a', 2],
  ]);
});

it('drops a null JSON key in a count, and nests a JSON key in a windowed one', async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: windowByTime, windowType: tumbling, duration: 1s}',
    '{type: count}',
    '{type: toStream}',
  ];

  expect(
    await pairsOf(pipeline(operations, { types: 'json, string' }), records([null, 'x', 5], [{ a: 1 }, 'x', 5])),
  ).toEqual([
    [{ key: { a: 1 }, start: 0, end: 1000, startTime: '1970-01-01T00:00:00Z', endTime: '1970-01-01T00:00:01Z' }, 1],
  ]);
});

it('counts late records', async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: windowByTime, windowType: tumbling, duration: 1s}',
    '{type: count}',
    NAME_WINDOW,
  ];

  const { pairs, telemetry } = await runDefinition(pipeline(operations), records(['a', 'x', 1000], ['a', 'x', 999]));

  expect(pairs).toEqual([['a:1000-2000', 1]]);
  expect(telemetry.total('RecordsLate')).toBe(1);
});

it('shares the first sliding window among records near time 0', async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: windowByTime, windowType: sliding, timeDifference: 10, grace: 1m}',
    '{type: count}',
    NAME_WINDOW,
  ];

  const pairs = await pairsOf(
    pipeline(operations),
    records(['a', 'x', 5], ['a', 'x', 8], ['a', 'x', 2], ['a', 'x', 14]),
  );

  expect(Object.fromEntries(pairs)).toEqual({ 'a:0-10': 3, 'a:3-13': 2, 'a:4-14': 3, 'a:6-16': 2, 'a:9-19': 1 });
});

it('cogroups into sessions', async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: cogroup, aggregator: {expression: aggregatedValue + value, resultType: string}}',
    '{type: windowBySession, inactivityGap: 5, grace: 1m}',
    `{type: aggregate, store: {type: session, retention: 1h}, initializer: {expression: '""', resultType: string}, merger: {expression: value1 + value2, resultType: string}}`,
    NAME_WINDOW,
  ];

  expect((await pairsOf(pipeline(operations), records(['k', 'a', 10], ['k', 'c', 20], ['k', 'b', 15]))).at(-1)).toEqual(
    ['k:10-20', 'acb'],
  );
});

it('reduces a regrouped JSON table with an adder and a subtractor, and passes its tombstones over', async () => {
  const operations = [
    '{type: toTable, store: {type: keyValue}}',
    `{type: groupBy, mapper: {expression: '(value["team"], value["goals"])', resultType: "(string, long)"}}`,
    '{type: reduce, adder: {expression: value1 + value2, resultType: long}, subtractor: {expression: value1 - value2, resultType: long}}',
    '{type: toStream}',
  ];
  const input = records(['ann', { team: 'red', goals: 2 }], ['bo', { team: 'red', goals: 3 }], ['ann', null]);

  expect(await pairsOf(pipeline(operations, { types: 'string, json' }), input)).toEqual([
    ['red', 2],
    ['red', 5],
    ['red', 3],
  ]);
});

it.each([
  ['join', []],
  ['leftJoin', [['k', ['v', null]]]],
])('takes None from the mapper of a global-table %s', async (type, expected) => {
  const operation = `{type: ${type}, globalTable: rows, mapper: {expression: None, resultType: string}, ${PAIR}}`;
  const more = 'globalTables: {rows: {topic: rows, keyType: string, valueType: string}}';

  expect(await pairsOf(pipeline([operation], { more }), records(['k', 'v']))).toEqual(expected);
});

it("joins on a foreign key whose type is neither side's value type", async () => {
  const yaml = `
tables:
  books: {topic: in, keyType: string, valueType: json}
  authors: {topic: authors, keyType: long, valueType: string}
pipelines:
  main:
    from: books
    via: [{type: join, table: authors, foreignKeyExtractor: {expression: 'value["by"]', resultType: long}, ${PAIR}}, {type: toStream}]
    to: {topic: out}`;

  expect(
    await pairsOf(yaml, records([7, 'Ann', 1, 'authors'], ['b', { by: 7 }, 2], [7, null, 3, 'authors']), {
      partitions: 3,
    }),
  ).toEqual([
    ['b', [{ by: 7 }, 'Ann']],
    ['b', null],
  ]);
});

it("reads a table's store by the name that it was given, with timestamps", async () => {
  const more = `stores: {prices: {type: keyValue, keyType: string, valueType: string}}
tables: {rows: {topic: rows, keyType: string, valueType: string, store: prices}}`;

  expect(
    await pairsOf(
      pipeline([mapValue('prices.get(key)', 'json', { stores: ['prices'] })], { more }),
      records(['k', 'row', 1, 'rows'], ['k', 'v', 2]),
    ),
  ).toEqual([['k', { timestamp: 1, value: 'row' }]]);
});

it.each([
  [
    true,
    [
      ['b', 1],
      ['a', 3],
    ],
  ],
  [
    false,
    [
      ['a', 1],
      ['b', 1],
      ['a', 2],
      ['a', 3],
    ],
  ],
])('with caching: %s emits the last update of each key and batch, or every one', async (caching, expected) => {
  const operations = [
    '{type: groupByKey}',
    `{type: count, store: {type: keyValue, caching: ${caching}}}`,
    '{type: toStream}',
  ];

  expect(
    await pairsOf(pipeline(operations), records(['a', 'x'], ['b', 'x'], ['a', 'x'], ['a', 'x']), { batchSize: 4 }),
  ).toEqual(expected);
});

describe('a partitioner', () => {
  const PARTITIONER = `partitioner: {expression: '[0, numPartitions - 1] if value == "both" else 1'}`;

  it.each([
    `to: {topic: out, ${PARTITIONER}}`,
    `toTopicNameExtractor: {topicNameExtractor: {expression: '"out"'}, ${PARTITIONER}}`,
  ])('picks one partition or several: %s', async (sink) => {
    const { outputs } = await runDefinition(pipeline([], { sink }), records(['k', 'both'], ['k', 'one']), {
      partitions: 3,
    });

    expect(outputs.map(({ partition }) => partition)).toEqual([0, 2, 1]);
  });
});

it('prints with a label', async () => {
  expect(
    (
      await runDefinition(
        pipeline([], { types: 'string, json', sink: 'print: {label: seen}' }),
        records(['k', { a: 1 }]),
      )
    ).logs,
  ).toEqual(['[seen]: k, {"a": 1}']);
});

it('stops when a buffer that may not emit early is full', async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: windowByTime, windowType: tumbling, duration: 1s}',
    '{type: count}',
    '{type: suppress, until: windowCloses, maxRecords: 1}',
    NAME_WINDOW,
  ];

  await expect(pairsOf(pipeline(operations), records(['a', 'x', 1], ['b', 'x', 1]))).rejects.toThrow(
    'buffer of suppress in pipeline main is full',
  );
});

it('runs a branch without any condition', async () => {
  expect(await pairsOf(pipeline([], { sink: 'branch: [{to: {topic: out}}]' }), records(['k', 'v']))).toEqual([
    ['k', 'v'],
  ]);
});

it("converts a windowed key to text in its own key's notation", async () => {
  const operations = [
    '{type: groupByKey}',
    '{type: windowBySession, inactivityGap: 1s}',
    '{type: count}',
    '{type: toStream}',
    '{type: convertKey, into: string}',
  ];

  const pairs = await pairsOf(pipeline(operations, { types: 'json, string' }), records([{ a: 1 }, 'x', 0]));

  expect(pairs[0]![0]).toBe(
    '{"end":0,"endTime":"1970-01-01T00:00:00Z","key":{"a":1},"start":0,"startTime":"1970-01-01T00:00:00Z"}',
  );
});

it.each([
  ['None', {}],
  ['{"headers": [{"key": 7, "value": "x"}]}', { 7: 'x' }],
])('takes %s as metadata', async (expression, headers) => {
  const operation = `{type: transformMetadata, mapper: {expression: '${expression}'}}`;

  const { outputs } = await runDefinition(pipeline([operation]), [{ value: 'v', timestamp: 5, headers: { h: '1' } }]);

  expect(outputs.map((output) => [output.timestamp, output.headers])).toEqual([[5, headers]]);
});

it("skips the spaces after a CSV field's closing quote", async () => {
  const operations = ['{type: convertValue, into: "csv:list(string)"}', mapValue('value', 'json')];

  expect(await pairsOf(pipeline(operations), records(['k', '"a" ,"b"" ,c" , d ']))).toEqual([
    ['k', ['a', 'b" ,c', ' d ']],
  ]);
});

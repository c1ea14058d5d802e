import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadPlan } from '../../lib/plan/load.js';
import { readPlan, writePlan } from '../../lib/plan/serialise.js';
import { COUNT_OPERATIONS, mapValue, pipeline } from '../helpers/pipelines.js';
import { folderWith, planOf } from '../helpers/run.js';

const REKEY = '{type: transformKey, mapper: {expression: value, resultType: string}}';
const PAIR = 'valueJoiner: {expression: value1, resultType: string}';
const TABLE = 'tables: {rows: {topic: rows, keyType: string, valueType: string}}';
const OTHER = '  other: {topic: other, keyType: string, valueType: string}';
const several = (pipelines: string, more = '') =>
  `streams:\n  a: {topic: a, keyType: string, valueType: string}\n  b: {topic: b, keyType: string, valueType: string}\n${more}\npipelines:\n${pipelines}`;
const functionsOf = async (yaml: string) =>
  (await planOf(yaml)).plan.pipelines.map(({ id, inputs, stateful }) => [
    id,
    inputs.map(({ topic }) => topic).join(' '),
    stateful,
  ]);

describe('functions', () => {
  it('are one a pipeline, unless `as` ties them', async () => {
    const yaml = several(
      '  one: {from: a, as: shared}\n  two: {from: shared, to: {topic: x}}\n  three: {from: a, to: {topic: y}}',
    );

    expect(await functionsOf(yaml)).toEqual([
      ['app.one', 'a', false],
      ['app.three', 'a', false],
    ]);
  });

  it('are tied by a store, which causes no repartition', async () => {
    const uses = mapValue('value', 'string', { stores: ['s'] });
    const yaml = several(
      `  two: {from: a, via: [${REKEY}, ${uses}], to: {topic: x}}\n  one: {from: b, via: [${uses}], to: {topic: y}}`,
      'stores: {s: {type: keyValue, keyType: string, valueType: string}}',
    );

    expect(await functionsOf(yaml)).toEqual([['app.one', 'a b', true]]);
  });

  it('are split where a changed key meets an aggregation', async () => {
    const { plan } = await planOf(pipeline([REKEY, ...COUNT_OPERATIONS]));

    expect(plan.pipelines.map(({ id, python }) => [id, python !== undefined])).toEqual([
      ['app.main', true],
      ['app.main-groupByKey', false],
    ]);
    expect(plan.internalTopics).toEqual([{ name: 'local.app.main-groupByKey', partitions: { like: ['in'] } }]);
    expect(readPlan(writePlan(plan))).toEqual(plan);
  });

  it('keep their names, topics and stores when operations are added', async () => {
    const namesOf = async (operations: string[]) => {
      const { plan } = await planOf(
        pipeline([...operations, '{type: groupByKey}', '{type: count}', '{type: toStream}']),
      );
      return [
        plan.internalTopics,
        plan.pipelines.map(({ id, topology }) => [id, topology.stores.map(({ name }) => name)]),
      ];
    };

    expect(await namesOf([mapValue('value'), REKEY, mapValue('value')])).toEqual(await namesOf([REKEY]));
  });

  it('keep the deployed name when another pipeline joins them', async () => {
    const operation = `{type: join, table: rows, ${PAIR}}`;
    const yaml = several(
      `  orders: {from: a, via: [${operation}], to: {topic: x}}\n  audit: {from: b, via: [${operation}], to: {topic: y}}`,
      TABLE,
    );

    const { plan } = await loadPlan(join(folderWith({ 'app.yaml': yaml }), 'app.yaml'), {
      topicPrefix: 's',
      deployedIds: ['app.orders'],
    });

    expect(plan!.pipelines.map(({ id }) => id)).toEqual(['app.orders']);
  });
});

it('gives inline stores without a name different names', async () => {
  const counting = 'via: [{type: groupByKey}, {type: count, store: {type: keyValue}}]';
  const { plan } = await planOf(
    several(`  one: {from: a, as: both}\n  x: {from: both, ${counting}}\n  y: {from: both, ${counting}}`),
  );

  expect(plan.pipelines[0]!.topology.stores.map(({ name }) => name)).toEqual(['x-count-store', 'y-count-store']);
});

it('sizes an internal topic like the table that it is joined with, or as it is told', async () => {
  const partitionsOf = async (operations: string[]) =>
    (await planOf(pipeline(operations, { more: TABLE }))).plan.internalTopics.map(({ partitions }) => partitions);

  expect(await partitionsOf([REKEY, `{type: join, table: rows, ${PAIR}}`])).toEqual([{ like: ['rows'] }]);
  expect(await partitionsOf(['{type: repartition, numberOfPartitions: 4}', REKEY, ...COUNT_OPERATIONS])).toEqual([
    4, 4,
  ]);
});

describe('a definition is refused', () => {
  it.each([
    [
      'a sink of another type',
      pipeline([], { types: 'string, json', sink: 'to: {topic: out, valueType: string}' }),
      /valueType of topic "out" is string, but gets json.*add a convertValue/,
    ],
    [
      'a table at a sink',
      pipeline(COUNT_OPERATIONS.slice(0, 2)),
      /to needs a stream, but gets a table\. Add a toStream/,
    ],
    ['a count without a group', pipeline(['{type: count}']), /count needs a grouped stream.*groupByKey/],
    [
      'a store of the wrong kind',
      pipeline(['{type: groupByKey}', '{type: count, store: {name: s, type: window}}']),
      /needs a store of type keyValue/,
    ],
    [
      'one store for two operations',
      pipeline([...COUNT_OPERATIONS, ...COUNT_OPERATIONS]),
      /"counts" already belongs to another step/,
    ],
    [
      'a flatMap without a list',
      pipeline(['{type: flatMapValues, mapper: {expression: value, resultType: string}}']),
      /list/,
    ],
    [
      'joined keys of two types',
      pipeline([`{type: join, table: rows, ${PAIR}}`], { types: 'long, string', more: TABLE }),
      /equal key types, but gets long and string/,
    ],
    [
      'grace on a table without versions',
      pipeline([`{type: join, table: rows, grace: 1s, ${PAIR}}`], { more: TABLE }),
      /versioned/,
    ],
    [
      'windowCloses without a window',
      pipeline([...COUNT_OPERATIONS.slice(0, 2), '{type: suppress, until: windowCloses}']),
      /needs a windowed aggregation/,
    ],
    [
      "a store at odds with the join's window",
      pipeline(
        [
          `{type: join, stream: other, timeDifference: 5s, ${PAIR}, thisStore: {type: window, windowSize: 10s, retention: 1h, retainDuplicates: true}}`,
        ],
        { more: OTHER },
      ),
      /retention: 10000ms/,
    ],
    [
      'a misspelt result',
      several('  one: {from: a, as: cleaned}\n  two: {from: claened, to: {topic: x}}'),
      /Did you mean "cleaned"/,
    ],
    [
      'a result that comes later',
      several('  two: {from: cleaned, to: {topic: x}}\n  one: {from: a, as: cleaned}'),
      /Move the pipeline/,
    ],
  ])('for %s', async (_, yaml, message) => {
    await expect(planOf(yaml)).rejects.toThrow(message);
    await expect(planOf(yaml)).rejects.toThrow(/^\S+app\.yaml:\d+:\d+: [^\n]+$/);
  });

  it("with every pipeline's error, and none for those that follow from it", async () => {
    const yaml = several(
      '  one: {from: a, via: [{type: count}], as: x}\n  two: {from: x, to: {topic: y}}\n  three: {from: b, via: [{type: toStream}]}',
    );

    await expect(planOf(yaml)).rejects.toThrow(/^[^\n]+count needs[^\n]+\n[^\n]+toStream needs[^\n]+$/);
  });
});

it('warns of a key that has no effect where it stands', async () => {
  const operation = `{type: join, table: rows, ${PAIR}, foreignKeyExtractor: {expression: value, resultType: string}}`;

  expect((await planOf(pipeline([operation], { more: TABLE }))).warnings).toEqual([
    expect.stringContaining('"foreignKeyExtractor" has no effect'),
  ]);
});

it("does not take an operation's store for the table whose topic has its name", async () => {
  const operations = ['{type: toTable, store: {name: rows, type: keyValue}}', `{type: join, table: rows, ${PAIR}}`];

  await expect(planOf(pipeline(operations, { more: TABLE }))).rejects.toThrow('"rows" already belongs to another step');
});

it('reads a global table from its start, whatever its policy', async () => {
  const more = 'globalTables: {rows: {topic: rows, keyType: string, valueType: string, offsetResetPolicy: latest}}';

  const { plan } = await planOf(pipeline([], { more }));

  expect(plan.pipelines[1]!.inputs).toEqual([{ topic: 'rows', kind: 'table', offsetReset: { policy: 'earliest' } }]);
});

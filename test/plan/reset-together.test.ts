import { expect, it } from 'vitest';
import { alsoToReset } from '../../lib/plan/reset-together.js';
import { COUNT_OPERATIONS, pipeline } from '../helpers/pipelines.js';
import { planOf } from '../helpers/run.js';

const onTable = (...operations: string[]) => `
tables:
  shops: {topic: shops, keyType: string, valueType: string}
  towns: {topic: towns, keyType: string, valueType: string}
pipelines:
  main:
    from: shops
    via: [${operations.join(', ')}, {type: toStream}]
    to: {topic: out}
  apart:
    from: {topic: other, keyType: string, valueType: string}
    via: [${COUNT_OPERATIONS.join(', ')}]
    to: {topic: counts}
`;
const regroup = (name: string) =>
  `{type: groupBy, name: ${name}, mapper: {expression: '(str(value), key)', resultType: '(string, string)'}}, {type: count, name: ${name}_count}`;
const FOREIGN_KEY_JOIN = `{type: join, table: towns, foreignKeyExtractor: {expression: value, resultType: string},
      valueJoiner: {expression: value2, resultType: string}}`;

/** For each function of `main`, in the plan's order: the places in that order of those that it is tied to. */
async function tiesOf(yaml: string): Promise<number[][]> {
  const { plan } = await planOf(yaml);
  const functions = plan.pipelines.filter(({ id }) => id.startsWith('app.main'));
  return functions.map((fn) =>
    alsoToReset(plan, [fn])
      .map((other) => functions.indexOf(other))
      .sort(),
  );
}

it("ties nothing to the functions on both sides of a stream's repartition", async () => {
  expect(await tiesOf(pipeline(['{type: repartition}', ...COUNT_OPERATIONS]))).toEqual([[], []]);
});

it("ties a table's aggregate to the function that has the table", async () => {
  expect(await tiesOf(onTable(regroup('first')))).toEqual([[1], [0]]);
});

it('follows a chain of such aggregates both ways', async () => {
  expect(await tiesOf(onTable(regroup('first'), regroup('second')))).toEqual([
    [1, 2],
    [0, 2],
    [0, 1],
  ]);
});

it('ties the two sides of a foreign-key join to each other', async () => {
  expect(await tiesOf(onTable(FOREIGN_KEY_JOIN))).toEqual([[1], [0]]);
});

it("ties a stream's aggregate, which cannot be restored, to the groupBy behind it", async () => {
  const operations = ['{type: groupByKey}', '{type: count}', regroup('first'), '{type: toStream}'];
  expect(await tiesOf(pipeline([]).replace('via: []', `via: [${operations.join(', ')}]`))).toEqual([[1], [0]]);
});

import { beforeAll, describe, expect, it } from 'vitest';
import { FOLDING } from '../../../lib/state/commit/task.js';
import { seeded, type Random } from '../../helpers/random.js';
import { UnrulyLambda } from '../../helpers/unruly-lambda.js';
import { textOf, World } from '../../helpers/world.js';

const PARTITIONS = 3;
const SEEDS = [1, 2];
const VERSIONED = ', store: {type: keyValue, persistent: true, versioned: true, historyRetention: 1h}';

function definition(kinds: { left: string; right: string }, operations: string, rightOptions = ''): string {
  const sections: Record<string, string[]> = {};
  for (const [name, kind] of Object.entries(kinds)) {
    (sections[kind] ??= []).push(
      `${name}: {topic: ${name}, keyType: string, valueType: string${name === 'right' ? rightOptions : ''}}`,
    );
  }
  return `
${Object.entries(sections)
  .map(([kind, lines]) => `${kind}: {${lines.join(', ')}}`)
  .join('\n')}
functions:
  pair: {type: valueJoiner, expression: 'f"{value1}+{value2}"', resultType: string}
  named: {type: keyValueMapper, expression: 'value and value.split(":")[0]', resultType: string}
  refers: {type: foreignKeyExtractor, expression: 'value.split(":")[0] or None', resultType: string}
pipelines:
  main:
    from: left
    via: [${operations}]
    to: {topic: out, keyType: string, valueType: string}
`;
}

const streams = { left: 'streams', right: 'streams' };
const lookup = { left: 'streams', right: 'tables' };
const tables = { left: 'tables', right: 'tables' };
const windowed = (type: string) => `{type: ${type}, stream: right, valueJoiner: pair, timeDifference: 4s, grace: 2s}`;
const keyed = (type: string, more = '') => `{type: ${type}, table: right, valueJoiner: pair${more}}`;
const APPEND = `{type: aggregate, store: {type: keyValue}, initializer: {expression: '""', resultType: string},
      aggregator: {expression: 'aggregatedValue[-30:] + value', resultType: string}}`;

const COPARTITIONED = {
  'stream-stream inner': definition(streams, windowed('join')),
  'stream-stream left': definition(streams, windowed('leftJoin')),
  'stream-stream outer': definition(streams, windowed('outerJoin')),
  'stream-table inner': definition(lookup, keyed('join')),
  'stream-table left': definition(lookup, keyed('leftJoin')),
  'stream-table with grace': definition(lookup, keyed('leftJoin', ', grace: 3s'), VERSIONED),
  'table-table inner': definition(tables, `${keyed('join')}, {type: toStream}`),
  'table-table left': definition(tables, `${keyed('leftJoin')}, {type: toStream}`),
  'table-table outer': definition(tables, `${keyed('outerJoin')}, {type: toStream}`),
  'merge before an aggregate': definition(
    streams,
    `{type: merge, stream: right}, {type: groupByKey}, ${APPEND}, {type: toStream}`,
  ),
};

type Line = [topic: string, key: string, value: string | null, timestamp: number, partition?: number];

/** In timestamp order. Each value is unique, and starts with another key or with nothing. */
function lines(random: Random, count: number, topics = ['left', 'right']): Line[] {
  return Array.from({ length: count }, (_, n) => {
    const value = random(7) === 0 ? null : `${random(8) === 0 ? '' : `k${random(7)}`}:${n}`;
    return [topics[random(topics.length)]!, `k${random(6)}`, value, 100_000 + n * 400 + random(400)];
  });
}

/** What each key got, without the duplicates; and what it got last. */
function outputsOf(world: World) {
  const sequences: Record<string, string[]> = {};
  const last: Record<string, string | null> = {};
  for (const { key, value, timestamp } of world.topics.records('out')) {
    const sequence = (sequences[String(key)] ??= []);
    if (!sequence.includes(`${value} ${timestamp}`)) sequence.push(`${value} ${timestamp}`);
    last[String(key)] = textOf(value);
  }
  return { sequences, last };
}

/** Each line is processed to the end before the next is written. */
async function orderedRun(yaml: string, input: Line[]) {
  const world = await World.of(yaml, { partitions: PARTITIONS });
  const instances = { left: world.instance('left'), right: world.instance('right') };
  for (const line of input) await instances[line[0] as 'left'].invoke([world.write(...line)]);
  const outputs = outputsOf(world);
  expect(Object.values(outputs.sequences).flat().length).toBeGreaterThan(5);
  return outputs;
}

async function unruly(yaml: string, seed: number, input: Line[]) {
  const world = await World.of(yaml, { partitions: PARTITIONS });
  for (const line of input) world.write(...line);
  return { world, lambda: new UnrulyLambda(world, PARTITIONS, seeded(seed)) };
}

beforeAll(() => void Object.assign(FOLDING, { entries: 4, inlineBytes: 200 }));

describe.each(SEEDS)('whichever trigger fires first, and whatever fails (seed %i)', (seed) => {
  it.each(Object.entries(COPARTITIONED))('%s equals one ordered run', async (_, yaml) => {
    const input = lines(seeded(seed), 70);
    const expected = await orderedRun(yaml, input);
    const { world, lambda } = await unruly(yaml, seed, input.slice(0, 30));

    await lambda.drain((topic) => topic === 'left');
    for (const line of input.slice(30)) world.write(...line);
    await lambda.drain();

    expect(outputsOf(world)).toEqual(expected);
  });

  it.each(['join', 'leftJoin'])('a global table %s sees all the rows that were there', async (type) => {
    const yaml = definition(
      { left: 'streams', right: 'globalTables' },
      `{type: ${type}, globalTable: right, mapper: named, valueJoiner: pair}`,
    );
    const random = seeded(seed);
    const input = [...lines(random, 30, ['right']), ...lines(random, 40, ['left'])];
    const expected = await orderedRun(yaml, input);
    const { world, lambda } = await unruly(yaml, seed, input);

    await lambda.drain();

    expect(outputsOf(world)).toEqual(expected);
  });

  it("a join behind a repartition follows the internal topic's order", async () => {
    const input = lines(seeded(seed), 80);
    const { world, lambda } = await unruly(
      definition(lookup, `{type: transformKey, mapper: named}, ${keyed('join')}`),
      seed,
      input,
    );

    await lambda.drain((topic) => topic === 'left');
    await lambda.drain();

    // The same records, without replays, on a topic that needs no repartition.
    const direct = await World.of(definition(lookup, keyed('join')), { partitions: PARTITIONS });
    const moved = world.topics.records(world.plan.internalTopics[0]!.name);
    const originals = moved.filter((record, n) => moved.findIndex(({ value }) => value!.equals(record.value!)) === n);
    for (const { key, value, timestamp } of originals)
      direct.write('left', String(key), JSON.parse(String(value)), timestamp);
    for (const line of input) if (line[0] === 'right') direct.write(...line);
    await direct.deliver('left');
    expect(originals).toHaveLength(input.filter(([topic, , value]) => topic === 'left' && value !== null).length);
    expect(direct.read('out').length).toBeGreaterThan(5);
    expect(outputsOf(world)).toEqual(outputsOf(direct));
  });

  it.each(['join', 'leftJoin'])('a foreign-key %s ends with the join of the final tables', async (type) => {
    const input = lines(seeded(seed + 10), 90);
    const { world, lambda } = await unruly(
      definition(tables, `${keyed(type, ', foreignKeyExtractor: refers')}, {type: toStream}`),
      seed,
      [],
    );

    for (let start = 0; start < input.length; start += 30) {
      for (const line of input.slice(start, start + 30)) world.write(...line);
      await lambda.drain();

      const rows = (topic: string) => new Map(world.read(topic));
      const expected = [...rows('left')].flatMap(([key, left]) => {
        const right = left && rows('right').get(left.split(':')[0]!);
        return left && (right || type === 'leftJoin') ? [[key, `${left}+${right ?? 'None'}`]] : [];
      });
      expect(
        Object.entries(outputsOf(world).last)
          .filter(([, value]) => value !== null)
          .sort(),
      ).toEqual(expected.sort());
    }
  });
});

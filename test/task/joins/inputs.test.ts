import { describe, expect, it, vi } from 'vitest';
import { pipeline } from '../../helpers/pipelines.js';
import { World } from '../../helpers/world.js';

const PAIR = `valueJoiner: {expression: 'f"{value1}+{value2}"', resultType: string}`;
const TOPIC = '{topic: rows, keyType: string, valueType: string}';
const TABLE = pipeline([`{type: leftJoin, table: rows, ${PAIR}}`], { more: `tables: {rows: ${TOPIC}}` });
const GLOBAL = pipeline(
  [`{type: leftJoin, globalTable: rows, mapper: {expression: key, resultType: string}, ${PAIR}}`],
  {
    more: `globalTables: {rows: ${TOPIC}}`,
  },
);
const values = (world: World) => world.read('out').map(([, value]) => value);

describe.each([
  ['table', TABLE],
  ['global table', GLOBAL],
])('a %s', (_, yaml) => {
  it('keeps its rows over a cold start, without reading them again', async () => {
    const world = await World.of(yaml);
    world.write('rows', 'k', 'row', 1);
    await world.deliver('rows');
    world.topics.dropBelow('rows', 0, 1);

    world.write('in', 'k', 'event', 2);
    await world.deliver('in');

    expect(values(world)).toEqual(['event+row']);
  });

  it("loads a large backlog over several invocations, and skips none of the stream's records", async () => {
    const world = await World.of(yaml);
    for (let n = 0; n < 60_000; n++) world.write('rows', `k${n}`, `row${n}`, 1);
    const batch = [world.write('in', 'k0', 'first', 2), world.write('in', 'k59999', 'last', 2)];

    let invocations = 0;
    for (let done = false; !done; invocations++) {
      const instance = world.instance('in');
      let fetches = 0;
      instance.gate = ({ name, phase }) => name === 'fetch' && phase === 'after' && fetches++;
      done = await instance
        .invoke(batch, () => (fetches < 3 ? 600_000 : 200_000))
        .then(
          () => true,
          (error: Error) => (
            expect(error.message).toContain('Time ran out'),
            expect(invocations).toBeLessThan(10),
            false
          ),
        );
    }

    expect(invocations).toBeGreaterThan(1);
    expect(values(world)).toEqual(['first+row0', 'last+row59999']);
  });
});

it.each([
  ['refuses them for a table, naming both topics', TABLE, /Topics in \(1 partitions\) and rows \(2 partitions\)/],
  ['accepts them for a global table', GLOBAL, undefined],
])('with unequal partition counts %s', async (_, yaml, message) => {
  const world = await World.of(yaml);
  vi.spyOn(world.topics, 'partitionCount').mockImplementation(async (topic) => (topic === 'rows' ? 2 : 1));
  world.write('rows', 'k', 'row', 1, 1);
  world.write('in', 'k', 'event', 2);

  const delivery = world.deliver('in').then(() => values(world));

  await (message ? expect(delivery).rejects.toThrow(message) : expect(delivery).resolves.toEqual(['event+row']));
});

it('takes a row before a record of the same time, and not before an earlier one', async () => {
  const world = await World.of(TABLE);
  for (const time of [4, 5]) world.write('in', 'k', `at${time}`, time);
  world.write('rows', 'k', 'row', 5);

  await world.deliver('rows');
  await world.deliver('in');

  expect(values(world)).toEqual(['at4+None', 'at5+row']);
});

it('fetches a stream that starts late only from where its mapping began', async () => {
  const world = await World.of(TABLE, { settings: { lateStarts: ['in'] } });
  world.write('in', 'k', 'before the deploy', 1);
  const first = world.write('in', 'k', 'first', 3);
  world.write('rows', 'k', 'row', 2);
  await world.deliver('rows');

  await world.instance('in').invoke([first]);
  world.write('in', 'k', 'second', 4);
  world.write('rows', 'k', 'newer', 5);
  await world.deliver('rows');

  expect(values(world)).toEqual(['first+row', 'second+row']);
});

it("waits for the transaction that holds a table's event", async () => {
  const world = await World.of(TABLE);
  world.write('rows', 'k', 'row', 1);
  vi.spyOn(world.topics, 'fetch').mockResolvedValueOnce({ records: [], nextOffset: 0, endOffset: 0, highWatermark: 1 });

  await world.deliver('rows');

  expect(await world.state()).toEqual(['rows/0 "k" "row"']);
});

it('commits its way through a long stretch of aborted records', async () => {
  const world = await World.of(TABLE);
  const batch = [world.write('in', 'k', 'event', 2)];
  const asked: number[] = [];
  vi.spyOn(world.topics, 'fetch').mockImplementation(async (_topic, _partition, offset) => {
    asked.push(offset);
    return { records: [], nextOffset: offset + 1, endOffset: 10, highWatermark: 10 };
  });

  await expect(world.instance('in').invoke(batch, () => (asked.length < 3 ? 600_000 : 200_000))).rejects.toThrow(
    'Time ran out',
  );
  await world.instance('in').invoke(batch);

  expect(asked.filter((offset) => offset === 0)).toHaveLength(1);
  expect(values(world)).toEqual(['event+None']);
});

it('merges by timestamp where no operation has a store', async () => {
  const world = await World.of(pipeline(['{type: merge, stream: rows}'], { more: `  rows: ${TOPIC}` }));
  for (const time of [1, 2, 3, 4]) world.write(time % 2 ? 'rows' : 'in', 'k', `at${time}`, time);

  await world.deliver('in');
  await world.deliver('rows');

  expect(values(world)).toEqual(['at1', 'at2', 'at3', 'at4']);
});

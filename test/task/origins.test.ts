// Behind an internal topic, each input record counts once.
import { describe, expect, it, vi } from 'vitest';
import { resetFunction } from '../../lib/task/inspect.js';
import { COUNT_OPERATIONS, mapValue, pipeline, runnerWith } from '../helpers/pipelines.js';
import { diesAfterSend, hideTopicIds, internalOf, RECOUNT, recreate } from '../helpers/schedules.js';
import { World } from '../helpers/world.js';

const NOTING = pipeline([mapValue('seen.put(key, value)\nvalue', 'string', { stores: ['seen'] }), ...RECOUNT], {
  more: 'stores: {seen: {type: keyValue, keyType: string, valueType: string}}',
});
const filtered = (test: string) => pipeline([`{type: filter, if: {expression: '${test}'}}`, ...RECOUNT]);
const withSink = (sink: string, operations = RECOUNT) => `
streams: {input: {topic: in, keyType: string, valueType: string}}
pipelines:
  main: {from: input, as: all}
  ${sink}
  tally: {from: all, via: [${operations.join(', ')}], to: {topic: out}}
`;
const AUDIT = 'audit: {from: all, to: {topic: audit}}';

/** Offset 1 is stamped later than all that follow it. */
const fill = (world: World) => [100, 999, 101, 102, 103].map((time, n) => world.write('in', 'k', `v${n}`, time));

async function counted(world: World): Promise<string[]> {
  await world.deliver(internalOf(world));
  return (await world.state()).filter((line) => line.startsWith('counts')).map((line) => line.replace(/^\S+ /, ''));
}

describe("a sender's mark never moves back", () => {
  it('when a record that failed once passes on the retry', async () => {
    const code = 'global failed\nif value == "v1" and not failed:\n  failed = True\n  raise ValueError("no")\nvalue';
    const flaky = mapValue(code, 'string', { globalCode: 'failed = False' });
    const runner = runnerWith('{process: {handler: continueOnFail}}');
    const world = await World.of(pipeline([flaky, ...RECOUNT]), { runner });
    const batch = fill(world);
    const first = world.instance('in');
    first.gate = diesAfterSend();
    await expect(first.invoke(batch)).rejects.toThrow('stopped');

    await world.instance('in').invoke(batch);

    expect(await counted(world)).toEqual(['"k" 4']);
  });

  it('when a filter is mended and the offsets are set back, and the drop is counted and logged', async () => {
    const world = await World.of(filtered('value != "v1"'));
    fill(world);
    await world.deliver('in');

    await world.redeploy(filtered('True'));
    await world.deliver('in');

    expect(await counted(world)).toEqual(['"k" 4']);
    expect(world.telemetry.total('RecordsReplayed')).toBe(5);
    expect(world.logs).toEqual([expect.stringContaining('5 records were dropped as replays')]);
  });
});

describe('an origin stays the same', () => {
  it.each([
    ['gains a store', pipeline(RECOUNT), NOTING],
    ['loses its store', NOTING, pipeline(RECOUNT)],
    ['gains another sink', withSink(''), withSink(AUDIT)],
    ['loses another sink', withSink(AUDIT), withSink('')],
  ])('when its sender %s while a batch is unacknowledged', async (_, before, after) => {
    const world = await World.of(before);
    const batch = fill(world);
    await world.instance('in').invokeUnacknowledged(batch);

    await world.redeploy(after);
    await world.instance('in').invoke(batch);

    expect(await counted(world)).toEqual(['"k" 5']);
  });

  it('when its sender is reset and reads its input again', async () => {
    const world = await World.of(NOTING);
    await world.instance('in').invoke(fill(world));

    await resetFunction(world.table, 'app.main');
    world.commit('in', 0);
    await world.deliver('in');

    expect(await counted(world)).toEqual(['"k" 5']);
    expect(await world.state()).toContain('seen/0 "k" "v4"');
  });

  it('on a cold and on a warm instance', async () => {
    const extractor = `{topicNameExtractor: {expression: '"copies"', resultType: string}, partitioner: {expression: '[0, 1]'}}`;
    const world = await World.of(withSink(`copies: {from: all, toTopicNameExtractor: ${extractor}}`), {
      partitions: 2,
    });
    const batch = [world.write('in', 'k', 'x')];
    const instance = world.instance('in');

    await instance.invoke(batch);
    await instance.invoke(batch);

    expect(await counted(world)).toEqual(['"k" 1']);
    expect(world.read('copies')).toHaveLength(4);
  });
});

it('does not let the cut of a batch decide what a cache sends to an internal topic', async () => {
  const world = await World.of(pipeline(['{type: groupByKey}', '{type: count}', '{type: toStream}', ...RECOUNT]));
  for (const key of 'abc') await world.instance('in').invoke([world.write('in', key, 'x')]);

  await resetFunction(world.table, 'app.main');
  world.commit('in', 0);
  await world.deliver('in');

  expect(await counted(world)).toEqual(['"a" 1', '"b" 1', '"c" 1']);
});

describe.each([
  ['by its id', false],
  ['by a fingerprint', true],
])('a source topic that is created anew is known %s', (_, hasNoIds) => {
  async function recreated() {
    const world = await World.of(pipeline(RECOUNT));
    if (hasNoIds) hideTopicIds(world);
    const old = [100, 9999, 102, 103].map((time) => world.write('in', 'old', 'x', time));
    const instance = world.instance('in');
    await instance.invoke(old.slice(0, 3));
    recreate(world, 'in');
    const fresh = () => [200, 201].map((time) => world.write('in', 'new', 'x', time));
    return { world, instance, old, fresh };
  }

  it('and its records count once, whatever their timestamps', async () => {
    const { world, instance, fresh } = await recreated();
    const batch = fresh();

    await instance.invoke(batch);
    await world.instance('in').invoke(batch);

    expect(await counted(world)).toEqual(['"new" 2', '"old" 3']);
  });

  it('also by a warm instance whose last event ended where this one starts', async () => {
    const { world, instance, fresh } = await recreated();
    const records = [...fresh(), ...fresh(), ...fresh()];
    world.now += 60_000;

    await world.instance('in').invoke(records.slice(0, 3));
    await instance.invoke(records.slice(3));
    await world.instance('in').invoke(records.slice(3));

    expect(await counted(world)).toEqual(['"new" 6', '"old" 3']);
  });

  it('and an event of the old topic that comes between new ones hides none', async () => {
    const { world, old, fresh } = await recreated();

    await world.instance('in').invoke(fresh());
    await world.instance('in').invoke(old.slice(2));
    await world.instance('in').invoke(fresh());

    expect(await counted(world)).toEqual(['"new" 4', '"old" 4']);
  });

  it("and an event of the old topic hides none where it is the reader's first", async () => {
    const world = await World.of(pipeline(RECOUNT));
    if (hasNoIds) hideTopicIds(world);
    const old = fill(world);
    recreate(world, 'in');

    await world.instance('in').invoke(old);
    await world.instance('in').invoke([world.write('in', 'new', 'x')]);

    expect(await counted(world)).toEqual(['"k" 5', '"new" 1']);
  });

  it('and an event of the old topic that comes late hides none of them', async () => {
    const { world, old, fresh } = await recreated();

    await world.instance('in').invoke(old.slice(3));
    await world.instance('in').invoke(fresh());

    expect(await counted(world)).toEqual(['"new" 2', '"old" 4']);
  });
});

it('does not let an event that was made by hand make real records replays', async () => {
  const world = await World.of(pipeline(RECOUNT));
  const [warm, first] = [world.instance('in'), world.write('in', 'k', 'x')];
  await warm.invoke([first]);

  await warm.invokeUnacknowledged([{ ...first, key: Buffer.from('test'), offset: 15 }]);
  await warm.invoke(fill(world));

  expect(await counted(world)).toEqual(['"k" 6', '"test" 1']);
});

it("asks afresh for a topic's id once for an event, and not at all for one that goes on from the last", async () => {
  const world = await World.of(pipeline(RECOUNT), { partitions: 20 });
  const instance = world.instance('in');
  const logVersion = vi.spyOn(world.topics, 'logVersion');

  for (let round = 0; round < 2; round++, world.now += 60_000)
    await instance.invoke(Array.from({ length: 20 }, (_, partition) => world.write('in', 'k', 'x', 1000, partition)));

  expect(logVersion.mock.calls.filter(([, , fresh]) => fresh)).toHaveLength(1);
});

it('does not take retention for a new topic on a broker without ids', async () => {
  const world = await World.of(pipeline(RECOUNT));
  hideTopicIds(world);
  await world.instance('in').invoke(fill(world));

  world.topics.dropBelow('in', 0, 2);
  await world.deliver('in');

  expect(await counted(world)).toEqual(['"k" 5']);
});

describe('beside origins of format 1', () => {
  const TWICE = ['{type: flatMapValues, mapper: {expression: "[value, value]", resultType: list(string)}}', ...RECOUNT];

  /** As the sender of format 1 wrote them: an offset, the place among all that record's outputs, and its timestamp. */
  function writeFormat1(world: World, ...origins: string[]): void {
    for (const origin of origins) {
      const headers = [{ key: 'ksml.origin', value: Buffer.from(`1 in/0 ${origin}`) }];
      world.topics.append({
        topic: internalOf(world),
        key: Buffer.from('k'),
        value: Buffer.from('"x"'),
        timestamp: 1,
        headers,
      });
    }
  }

  it('a retry completes a record of which only the first output had landed', async () => {
    const world = await World.of(withSink(AUDIT, TWICE));
    writeFormat1(world, '0 1 100');

    await world.instance('in').invoke([world.write('in', 'k', 'x', 100)]);

    expect(await counted(world)).toEqual(['"k" 2']);
  });

  it('a retry is dropped, also with a sink added and a late record let through', async () => {
    const world = await World.of(withSink(AUDIT));
    writeFormat1(world, '0 0 100', '2 0 101', '3 0 102', '4 0 103');

    await world.instance('in').invoke(fill(world));

    expect(await counted(world)).toEqual(['"k" 4']);
  });

  it('a replay that starts with a late record counts only that one', async () => {
    const world = await World.of(pipeline(RECOUNT));
    writeFormat1(world, '1 0 100', '2 0 101', '3 0 102');
    const batch = [999, 100, 101, 102].map((time) => world.write('in', 'k', 'x', time));

    await world.instance('in').invoke(batch);
    await world.instance('in').invoke(batch);

    expect(await counted(world)).toEqual(['"k" 4']);
  });

  it('old records that land late are dropped, and later ones count', async () => {
    const world = await World.of(withSink(AUDIT));
    await world.instance('in').invoke(fill(world));

    writeFormat1(world, '1 1 999', '4 1 103', '5 1 104');
    await world.instance('in').invoke([104, 105].map((time) => world.write('in', 'k', 'x', time)));

    expect(await counted(world)).toEqual(['"k" 7']);
  });

  it('a topic that was created anew is still known by its timestamps', async () => {
    const world = await World.of(pipeline(['{type: repartition}', ...COUNT_OPERATIONS]));
    writeFormat1(world, '0 0 10', '1 0 11', '0 0 20', '0 0 20', '1 0 21');

    await world.instance('in').invoke([world.write('in', 'k', 'x', 30)]);

    expect(await counted(world)).toEqual(['"k" 5']);
  });
});

// What happens when the definition or the topics change under stored state.
import { describe, expect, it } from 'vitest';
import { EmbeddedTopics } from '../../lib/emulators/topics.js';
import { COUNT, COUNT_OPERATIONS, mapValue, pipeline } from '../helpers/pipelines.js';
import { World } from '../helpers/world.js';

const windowed = (duration: string, retention = '1h') =>
  pipeline([
    '{type: groupByKey}',
    `{type: windowByTime, windowType: tumbling, duration: ${duration}}`,
    `{type: count, store: {name: counts, type: window, retention: ${retention}}}`,
    `{type: toStream, mapper: {expression: 'key["key"]', resultType: string}}`,
  ]);

async function afterOneRecord(yaml: string): Promise<World> {
  const world = await World.of(yaml);
  world.write('in', 'a', 'x', 7_200_000);
  await world.deliver('in');
  world.write('in', 'a', 'x', 7_200_001);
  return world;
}

describe('a redeploy', () => {
  it.each([
    ['added steps', COUNT, pipeline([mapValue('value'), ...COUNT_OPERATIONS])],
    ['a longer retention', windowed('10s'), windowed('10s', '30d')],
  ])('with %s carries on', async (_, before, after) => {
    const world = await afterOneRecord(before);

    await world.redeploy(after);
    await world.deliver('in');

    expect(world.read('out').at(-1)).toEqual(['a', '2']);
  });

  it.each([
    ['a renamed store', COUNT, COUNT.replace('name: counts', 'name: totals'), /"counts".*removed or renamed/],
    ['another window', windowed('10s'), windowed('20s'), /"counts".*10000 ms.*20000 ms/],
    [
      'another type',
      COUNT,
      COUNT.replace('type: count,', 'type: reduce, reducer: {expression: \'"1"\', resultType: string},'),
      /string -> long.*string -> string/,
    ],
  ])('with %s is refused until the store is discarded', async (_, before, after, message) => {
    const world = await afterOneRecord(before);

    await world.redeploy(after);
    await expect(world.deliver('in')).rejects.toThrow(message);
    await world.redeploy(after, { settings: { discardStores: ['counts'] } });
    await world.deliver('in');
    await world.deliver('in');

    expect(await world.state()).toEqual([expect.stringMatching(/ (1|"x")$/)]);
  });
});

it('refuses a changed partition count', async () => {
  const world = await afterOneRecord(COUNT);
  const batch = world.topics.records('in');
  world.topics = new EmbeddedTopics(world.plan, { partitions: 2 });

  await expect(world.instance('in').invoke(batch)).rejects.toThrow(/Topic in had 1 partitions.*now has 2/);
});

it('refuses a partition that an input has gained', async () => {
  const world = await afterOneRecord(COUNT);
  world.topics = new EmbeddedTopics(world.plan, { partitions: 2 });

  const event = [world.write('in', 'a', 'x', 2000, 1)];

  await expect(world.instance('in').invoke(event)).rejects.toThrow(/Topic in had 1 partitions.*now has 2/);
  expect(world.read('out')).toEqual([]);
});

it('refuses a topic that was created anew where its records would be skipped', async () => {
  const world = await afterOneRecord(COUNT);
  world.topics = new EmbeddedTopics(world.plan);
  world.write('in', 'b', 'y');

  await expect(world.deliver('in')).rejects.toThrow('Topic in seems to have been deleted and created again');
});

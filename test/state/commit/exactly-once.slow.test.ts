import { afterEach, beforeAll, describe, expect, it, vi } from 'vitest';
import { FOLDING } from '../../../lib/state/commit/task.js';
import * as origins from '../../../lib/task/origins.js';
import * as positions from '../../../lib/task/positions.js';
import { seeded } from '../../helpers/random.js';
import { UnrulyLambda } from '../../helpers/unruly-lambda.js';
import { stopAt, textOf, World, type Gate } from '../../helpers/world.js';

const PARTITIONS = 3;
const SEEDS = [1, 2, 3, 4, 5, 6];

// Every output holds a number that goes up by one with each record of its key.
const DEFINITION = `
streams:
  visits: {topic: visits, keyType: string, valueType: json}
stores:
  spent: {type: keyValue, keyType: string, valueType: json}
pipelines:
  regroup:
    from: visits
    via:
      - {type: transformKey, mapper: {expression: 'value["shop"]', resultType: string}}
      - {type: repartition}
    as: by_shop
  totals:
    from: by_shop
    via:
      - {type: groupByKey}
      - {type: count, store: {name: totals, type: keyValue}}
      - {type: toStream}
    to: {topic: totals}
  windows:
    from: by_shop
    via:
      - {type: groupByKey}
      - {type: windowByTime, windowType: hopping, duration: 40s, advanceBy: 20s, grace: 1h}
      - {type: count, store: {name: windows, type: window, windowSize: 40s, retention: 2h}}
      - {type: toStream, mapper: {expression: 'f"{key["key"]}@{key["start"]}"', resultType: string}}
    to: {topic: windows}
  tills:
    from: by_shop
    via:
      - type: transformValue
        mapper:
          stores: [spent]
          globalCode: import random
          code: |
            till = spent.get(key) or {"visits": 0, "cents": 0}
            till = {"visits": till["visits"] + 1, "cents": till["cents"] + value["cents"]}
            spent.put(key, till)
          expression: 'f"{till["visits"]} {random.random()}"'
          resultType: string
    to: {topic: tills}
`;
const OUTPUTS = ['totals', 'windows', 'tills'];

async function worldWithVisits(seed: number, count: number): Promise<World> {
  const world = await World.of(DEFINITION, { partitions: PARTITIONS });
  const random = seeded(seed);
  for (let n = 0; n < count; n++) {
    world.write(
      'visits',
      `guest-${random(20)}`,
      { shop: `shop-${random(5)}`, cents: random(1000) },
      60_000 + random(90_000),
    );
  }
  return world;
}

/** The highest number of each key, after checking the promises about output. */
function checkOutputs(world: World): Record<string, number> {
  const highest: Record<string, number> = {};
  const last: Record<string, number> = {};
  const originals = new Map<string, unknown>();
  for (const { topic, key, value, timestamp, partition } of OUTPUTS.flatMap((topic) => world.topics.records(topic))) {
    const name = `${topic} ${key}`;
    const number = (last[name] = parseInt(textOf(value)!));
    const whole = { value: textOf(value), timestamp, partition };
    const original = originals.get(`${name} ${number}`);
    if (original) expect(whole, `a duplicate of ${name}`).toEqual(original);
    else expect(number, `the next output of ${name}`).toBe((highest[name] = (highest[name] ?? 0) + 1));
    originals.set(`${name} ${number}`, whole);
  }
  expect(last, 'the last output of each key').toEqual(highest);
  return highest;
}

async function outcome(world: World) {
  return { state: await world.state(), outputs: checkOutputs(world) };
}

async function faultFree(seed: number, count: number) {
  const world = await worldWithVisits(seed, count);
  await world.deliver('visits');
  await world.deliver(world.plan.internalTopics[0]!.name);
  return outcome(world);
}

async function checkUnderFaults(seed: number, sabotage?: Gate) {
  const expected = await faultFree(seed, 120);
  const world = await worldWithVisits(seed, 120);
  const lambda = new UnrulyLambda(world, PARTITIONS, seeded(seed));
  if (sabotage) lambda.sabotage = sabotage;
  await lambda.drain();
  expect(await outcome(world)).toEqual(expected);
  return lambda.faults;
}

// Folding into pages, and cleaning up after it, then happen every few commits.
beforeAll(() => void Object.assign(FOLDING, { entries: 3, inlineBytes: 200 }));
afterEach(() => void vi.restoreAllMocks());

describe('counts, windows and a manual store behind a repartition', () => {
  it.each(SEEDS)('end as they do without faults (seed %i)', async (seed) => {
    const faults = await checkUnderFaults(seed);

    for (const count of Object.values(faults)) expect(count).toBeGreaterThan(0);
  });

  it('survive a stop before and after each single call', async () => {
    const expected = await faultFree(7, 30);
    const stoppedAt = new Set<string>();
    for (let victim = 0, reached = true; reached; victim++) {
      const world = await worldWithVisits(7, 30);
      await world.deliver('visits');
      const topic = world.plan.internalTopics[0]!.name;
      const all = world.topics.records(topic);
      const mine = all.filter(({ partition }) => partition === all[0]!.partition);
      const instance = world.instance(topic);
      for (const record of mine.slice(0, 2)) await instance.invoke([record]);
      // Of these two commits, the second folds.
      let calls = 0;
      instance.gate = stopAt(({ name, phase }) => calls++ === victim && Boolean(stoppedAt.add(`${phase} ${name}`)));
      await instance
        .invoke(mine.slice(2, 4))
        .then(() => instance.invoke(mine.slice(4, 7)))
        .catch(() => undefined);
      reached = calls > victim;

      await world.instance(topic).invoke(mine.slice(2, 5));
      await world.deliver(topic);

      expect(await outcome(world), `stopped at call ${victim}`).toEqual(expected);
    }
    const names = ['GetItem', 'PutItem', 'BatchWriteItem', 'Query', 'send', 'UpdateItem'];
    expect([...stoppedAt]).toEqual(
      expect.arrayContaining(names.flatMap((name) => [`before ${name}`, `after ${name}`])),
    );
  });
});

describe('the same check catches a protocol', () => {
  const expectCaught = async (sabotage?: Gate) => {
    const all = async () => {
      for (const seed of SEEDS) await checkUnderFaults(seed, sabotage);
    };
    await expect(all()).rejects.toMatchObject({ name: 'AssertionError' });
  };

  const acceptReplays = () => vi.spyOn(origins, 'updateMarks').mockReturnValue({ key: '', marks: [], isReplay: false });

  it('without the checks of offsets and origins', async () => {
    vi.spyOn(positions, 'unprocessed').mockImplementation((records) => records);
    acceptReplays();
    await expectCaught();
  });

  it('without the check of origins alone', async () => {
    acceptReplays();
    await expectCaught();
  });

  it('without the condition on the commit', async () => {
    await expectCaught(({ name, input }) => {
      if (name !== 'PutItem') return;
      for (const field of ['ConditionExpression', 'ExpressionAttributeNames', 'ExpressionAttributeValues'])
        delete input[field];
    });
  });
});

import { describe, expect, it, vi } from 'vitest';
import { readProducers, resetProducers } from '../../lib/producers/inspect.js';
import { NUMBERED, oneProducer, planOf } from './plan.js';
import { MINUTE, oneTo, seededRandom, START, World, type AroundCall } from './world.js';

const ID = 'demo.producers';

/** Anywhere in the minute, often at its very edges, and sometimes twice. */
function jitter(random: () => number): () => number[] {
  const delay = () => [0, 59_900, random() * 59_900][Math.floor(random() * 3)]! | 0;
  return () => (random() < 0.3 ? [delay(), delay()] : [delay()]);
}

describe('pace', () => {
  it('gives a record every 3 s across jittered, doubled ticks and hand-overs', async () => {
    const world = await World.of(oneProducer({ interval: '3s', count: 700 }));
    await world.fire(60 * MINUTE, jitter(seededRandom(1)), async () => (await world.instance()).invoke());
    expect(world.numbers).toEqual(oneTo(700));
    expect(world.times).toEqual(oneTo(700).map((n) => world.times[0]! + (n - 1) * 3000));
  });

  it.each([
    ['90s', 1.5 * MINUTE],
    ['1h', 60 * MINUTE],
  ])('wakes once a record for an interval of %s, without drift', async (interval, milliseconds) => {
    const world = await World.of(oneProducer({ interval, count: 8 }));
    const random = seededRandom(2);
    const awake: number[] = [];
    await world.fire(
      Infinity,
      () => [Math.floor(random() * 59_000)],
      async () => {
        const wokenAt = world.clock.now();
        await (await world.instance()).invoke();
        awake.push(world.clock.now() - wokenAt);
      },
    );
    expect(awake).toEqual(Array(8).fill(0));
    const lateness = world.times.map((time, index) => time - world.times[0]! - index * milliseconds);
    expect(lateness.filter((late) => late < 0 || late > MINUTE)).toEqual([]);
  });

  it('resumes after an outage without a flood', async () => {
    const world = await World.of(oneProducer({ interval: '3s', count: 6 }));
    await world.tick({ stopAt: START + 7000 });
    await world.tick({ after: 60 * MINUTE });
    expect(world.times).toEqual([0, 3000, 6000, 3_606_000, 3_609_000, 3_612_000]);
  });

  it('runs flat out in large writes, and stops before the deadline', async () => {
    const world = await World.of(oneProducer({ interval: 0, count: 45_000, batchSize: 2 }));
    const calls: string[] = [];
    const around: AroundCall = (call, name) => (
      calls.push(name),
      world.clock.sleep(name === 'send' ? 16_000 : 0).then(call)
    );
    await world.tick({ around, timeoutMs: 40_000 });
    expect(world.clock.now() - START).toBeLessThan(40_000);
    expect(calls.filter((name) => name === 'send')).toHaveLength(2);
    await world.tick();
    expect(world.numbers).toEqual(oneTo(45_000));
  });

  it('finishes a batch that takes longer than the time between ticks', async () => {
    const world = await World.of(oneProducer({ interval: '10m', count: 1 }));
    await world.fire(
      30 * MINUTE,
      () => [0],
      async () => {
        let writes = 0;
        const around: AroundCall = (call, name) =>
          world.clock.sleep(name === 'put' && ++writes === 2 ? 3 * MINUTE : 0).then(call);
        await (await world.instance({ around })).invoke();
      },
    );
    expect([world.numbers, world.nextTick]).toEqual([[1], Infinity]);
  });
});

describe('life cycle', () => {
  it.each([
    ['has finished', {}],
    ['is not due', { interval: '1h' }],
  ])('does not load Python for a stray tick when the producer %s', async (_, settings) => {
    const world = await World.of(oneProducer(settings));
    await world.tick();
    const { nextTick } = world;
    world.nextTick = START;
    const stray = await world.instance();
    const load = vi.spyOn(stray.python, 'scope');
    await stray.tick();
    expect(load).not.toHaveBeenCalled();
    expect([world.numbers, world.nextTick]).toEqual([[1], nextTick]);
  });

  it('goes on after a deploy that leaves it alone, and restarts after one that changes it', async () => {
    const world = await World.of(oneProducer({ interval: '1h' }));
    await world.tick();
    world.plan = await planOf(oneProducer({ interval: '1h' }, { functions: { other: { globalCode: 'm = 1' } } }));
    await world.tick({ after: 60 * MINUTE });
    world.plan = await planOf(oneProducer({ interval: '1h', generator: { ...NUMBERED, globalCode: 'n = 10' } }));
    await world.tick();
    expect(world.numbers).toEqual([1, 2, 11]);
  });

  it('stops the old code at its next write once the new code has started', async () => {
    const world = await World.of(oneProducer({ interval: '10s' }));
    const old = await world.instance();
    world.plan = await planOf(oneProducer({ generator: { ...NUMBERED, globalCode: 'n = 10' } }));
    const replacement = await world.instance();
    await Promise.all([
      old.tick(),
      world.clock.act(async () => void (await world.clock.sleep(15_000).then(replacement.invoke))),
    ]);
    expect(world.numbers).toEqual([1, 2, 11]);
  });

  const countingFrom = (n: number) =>
    oneProducer({ interval: '1h', generator: { ...NUMBERED, globalCode: `n = ${n}` } });

  it.each([1, 2])('ignores a late tick of the code that ran %i deploys ago', async (deploys) => {
    const world = await World.of(countingFrom(0));
    const old = await world.instance();
    await old.tick();
    for (const n of [20, 10].slice(-deploys)) {
      world.plan = await planOf(countingFrom(n));
      await world.tick({ after: 10_000 });
    }
    await old.tick();
    await world.tick({ after: 60 * MINUTE });
    expect(world.numbers).toEqual(deploys === 1 ? [1, 11, 12] : [1, 21, 11, 12]);
  });

  it('does not take over from a version that started while it loaded Python', async () => {
    const world = await World.of(countingFrom(0));
    let reads = 0;
    const old = await world.instance({
      around: async (call, name) => {
        if (name === 'get' && ++reads === 2) await replacement.invoke();
        return call();
      },
    });
    world.plan = await planOf(countingFrom(10));
    const replacement = await world.instance();
    await old.tick();
    expect(world.numbers).toEqual([11]);
  });

  it.each([
    ['at once', 0, 3 * MINUTE],
    ['later', 10 * MINUTE, 10 * MINUTE],
  ])('starts the earlier producers again after a rollback that comes %s', async (_, after, startsAt) => {
    const world = await World.of(countingFrom(0));
    const earlier = world.plan;
    await world.tick();
    world.plan = await planOf(countingFrom(10));
    await world.tick();
    world.plan = earlier;
    await world.tick({ after });
    const instance = await world.instance();
    await world.fire(30 * MINUTE, () => [0], instance.invoke);
    expect(world.numbers).toEqual([1, 11, 1]);
    expect(Math.floor(world.times[2]! / MINUTE) * MINUTE).toBe(startsAt);
  });

  it('shows its progress, and starts again in a warm instance after a reset', async () => {
    const world = await World.of(oneProducer({ count: 2 }));
    const warm = await world.instance();
    await warm.tick();
    expect(await readProducers(world.table, ID)).toEqual([{ producer: 'main', produced: 2, done: true, queued: 0 }]);
    await resetProducers(world.table, ID, world.schedule);
    expect(world.nextTick).toBeLessThan(Infinity);
    await warm.tick();
    expect(world.numbers).toEqual([1, 2, 1, 2]);
  });

  it('only warns when its schedule cannot be changed', async () => {
    const world = await World.of(oneProducer({}));
    await world.tick({ around: (call, name) => (name === 'disable' ? Promise.reject(new Error('denied')) : call()) });
    expect(world.numbers).toEqual([1]);
    expect(world.logs).toEqual([expect.stringMatching(/^warn: The schedule could not be changed.*denied/)]);
  });

  it('asks for another tick soon when the first one of a long interval fails', async () => {
    const world = await World.of(oneProducer({ interval: '4w' }));
    const around: AroundCall = (call, name) => (name === 'send' ? Promise.reject(new Error('no broker')) : call());
    await expect(world.tick({ around })).rejects.toThrow('no broker');
    expect(world.nextTick).toBe(START + MINUTE);
  });

  it('carries on when the SDK repeats a write whose answer was lost', async () => {
    const world = await World.of(oneProducer({ interval: '1s', count: 3 }));
    await world.tick({ around: (call, name) => (name === 'put' ? call().then(call) : call()) });
    expect([world.numbers, world.nextTick]).toEqual([[1, 2, 3], Infinity]);
  });
});

describe('with a cold start on every tick, and instances that die', () => {
  class Killed extends Error {}

  /** Point 2n is just before the nth call, and 2n + 1 just after it. A dead instance does nothing more. */
  function dyingAt(point: number, pause: () => Promise<void>): AroundCall {
    let points = 0;
    return async (call) => {
      await pause();
      if (points++ >= point) throw new Killed();
      const result = await call();
      if (points++ >= point) throw new Killed();
      return result;
    };
  }

  async function survive(world: World, random: () => number, pointOfDeath: () => number): Promise<number> {
    let deaths = 0;
    await world.fire(24 * 60 * MINUTE, jitter(random), async () => {
      // Now and then a call hangs for so long that another tick takes the lease.
      const pause = () => world.clock.sleep(Math.floor(random() * (random() < 0.005 ? 3 * MINUTE : 40)));
      const instance = await world.instance({ around: dyingAt(pointOfDeath(), pause), timeoutMs: 3 * MINUTE });
      await instance.invoke().catch((error) => (error instanceof Killed ? deaths++ : Promise.reject(error)));
    });
    expect(world.nextTick).toBe(Infinity);
    return deaths;
  }

  /** Duplicates fall away only if they are identical. */
  const distinctNumbers = ({ sent }: World) =>
    [...new Map(sent.map((record) => [JSON.stringify(record), JSON.parse(String(record.value)).n])).values()].sort(
      (a, b) => a - b,
    );

  it.each([1, 2])('count: 1000 gives exactly the records 1 to 1000 (seed %i)', async (seed) => {
    const random = seededRandom(seed);
    const generator = {
      ...NUMBERED,
      globalCode: 'import random\nn = 0',
      expression: '("k", {"n": n, "r": random.random()})',
    };
    const world = await World.of(oneProducer({ generator, interval: '3s', count: 1000, batchSize: seed }));
    expect(await survive(world, random, () => Math.floor(random() * 200))).toBeGreaterThan(20);
    expect(distinctNumbers(world)).toEqual(oneTo(1000));
    expect(world.sent.length).toBeGreaterThan(1000);
  });

  it('until: done gives exactly 10 records, whichever call the first instance dies at', async () => {
    const globalCode =
      'n = 0\ndone = False\ndef following():\n  global n, done\n  n += 1\n  done = n >= 10\n  return "k", {"n": n}';
    const generator = { code: 'return following()', resultType: '(string, json)' };
    const producer = { generator, until: { expression: 'done' }, interval: '1s' };
    let point = 0;
    for (let died = true; died; point++) {
      const world = await World.of(oneProducer(producer, { functions: { sequence: { globalCode } } }));
      const points = [point];
      await world.tick({ around: dyingAt(point, async () => {}) }).catch(() => {});
      died = world.nextTick < Infinity;
      await survive(world, seededRandom(point + 1), () => points.pop() ?? Infinity);
      expect(distinctNumbers(world), `death at point ${point}`).toEqual(oneTo(10));
    }
    expect(point).toBeGreaterThan(40);
  });
});

import { describe, expect, it } from 'vitest';
import { NUMBERED, oneProducer, TO } from './plan.js';
import { MINUTE, oneTo, START, World } from './world.js';

async function produced(settings: object, rest?: object, duration = MINUTE): Promise<World> {
  const world = await World.of(oneProducer(settings, rest));
  await world.tick({ stopAt: START + duration });
  return world;
}

const returning = (code: string, resultType?: string) => ({
  globalCode: 'n = 0',
  code: `global n\nn += 1\nreturn ${code}`,
  resultType,
});

describe('interval, count and until', () => {
  const until = { expression: 'value["n"] == 3' };

  it.each([
    [{}, [0], true],
    [{ batchSize: 5 }, [0], true],
    [{ interval: '20s' }, [0, 20_000, 40_000], false],
    [{ interval: 500, count: 2 }, [0, 500], true],
    [{ interval: '1s', count: 0 }, [0], true],
    [{ count: 3 }, [0, 0, 0], true],
    [{ interval: '1s', until }, [0, 1000, 2000], true],
    [{ interval: '1s', until, count: 2 }, [0, 1000], true],
    [{ interval: '1s', until, count: 9, batchSize: 2 }, [0, 0, 1000], true],
    [{ interval: '1s', count: 5, batchSize: 3 }, [0, 0, 0, 1000, 1000], true],
    [{ interval: '1s', count: 2, batchSize: 1001 }, [0, 1000], true],
  ])('%j sends at %j', async (settings, times, finishes) => {
    const world = await produced(settings);
    expect(world.times).toEqual(times);
    expect(world.numbers).toEqual(oneTo(times.length));
    expect(world.nextTick === Infinity).toBe(finishes);
  });

  it('lets Python read the simulated time, also when a minute’s batches share a write', async () => {
    const generator = { ...returning('"k", {"at": time.time_ns() // 10**6}'), globalCode: 'import time\nn = 0' };
    const world = await World.of(oneProducer({ generator, interval: 200 }));
    await world.tick({ stopAt: START + 10 * MINUTE, commitIntervalMs: MINUTE });
    expect(world.times).toEqual(oneTo(3000).map((n) => (n - 1) * 200));
    expect(world.values.map(({ at }) => at - START)).toEqual(world.times);
  });
});

describe('condition', () => {
  it('discards random messages without using up the count', async () => {
    const generator = { ...returning('"k", {"n": random.randint(0, 100)}'), globalCode: 'import random\nn = 0' };
    const world = await produced({ generator, condition: { expression: 'value["n"] > 50' }, interval: 10, count: 200 });
    expect(world.numbers).toHaveLength(200);
    expect(Math.min(...world.numbers)).toBeGreaterThan(50);
    expect(new Set(world.numbers).size).toBeGreaterThan(20);
  });

  it('leaves a batch empty after ten tries', async () => {
    const world = await produced({ condition: { expression: 'value["n"] > 15' }, interval: '1s', count: 1 });
    expect([world.numbers, world.times]).toEqual([[16], [1000]]);
    expect(world.logs).toEqual(['warn: Producer "main" got no message in 10 tries']);
  });

  it('applies in once mode, which ends even if nothing meets it', async () => {
    expect((await produced({ condition: { expression: 'value["n"] > 15' } })).numbers).toEqual([16]);
    expect(await produced({ condition: { expression: 'False' } })).toMatchObject({ sent: [], nextTick: Infinity });
  });
});

describe('a generator’s result', () => {
  it.each(['list(tuple(string, json))', undefined])('of two pairs is two records, with resultType %s', async (type) => {
    const generator = returning('[("a", {"n": 1}), ("b", {"n": 2})]', type);
    const world = await produced({ generator, interval: '1s', count: 2 });
    expect(world.sent.map(({ key }) => String(key))).toEqual(['a', 'b']);
    expect(world.times).toEqual([0, 1000]);
  });

  it('may be an expression without a resultType', async () => {
    expect((await produced({ generator: { expression: '("k", {"n": 7})' } })).numbers).toEqual([7]);
  });

  it.each(['(string, json)', undefined])('may be None, with resultType %s', async (type) => {
    const generator = returning('("k", {"n": n}) if n % 2 else None', type);
    expect((await produced({ generator, count: 3 })).numbers).toEqual([1, 3, 5]);
  });

  it('loses the rest of its list to until', async () => {
    const generator = returning('[("k", {"n": i}) for i in range(1, 9)]');
    expect((await produced({ generator, until: { expression: 'value["n"] == 2' } })).numbers).toEqual([1, 2]);
  });

  it('types a plain topic', async () => {
    const [record] = (await produced({ generator: returning('n, "text"', '(int, string)'), to: 'plain' })).sent;
    expect(record).toMatchObject({ topic: 'plain', key: Buffer.from([0, 0, 0, 1]), value: Buffer.from('text') });
  });
});

it('gives a partitioner the bytes, and counts each copy', async () => {
  const partitioner = {
    code: 'n = int(bytes(value)[5:-1])',
    expression: '[numPartitions - 1, None, [0, 2]][n - 1]',
  };
  const world = await produced({ to: 'spread', count: 3 }, { streams: { spread: { ...TO, partitioner } } });
  expect(world.sent.map(({ partition }) => partition)).toEqual([3, 0, 2]);
  expect(world.numbers).toEqual([1, 3, 3]);
});

it('keeps the pace of one producer beside another that runs flat out', async () => {
  const slow = { generator: returning('"k", {}'), interval: 3, to: { ...TO, topic: 'slow' } };
  const world = await World.of({ producers: { fast: { generator: NUMBERED, interval: 0, to: TO }, slow } });
  await world.tick({ stopAt: START + 5 });
  const slowTimes = world.sent.filter(({ topic }) => topic === 'slow').map(({ timestamp }) => timestamp - START);
  expect(slowTimes).toEqual([1, 4]);
});

describe('errorHandling', () => {
  const failing = {
    ...NUMBERED,
    code: `${NUMBERED.code}\nimport time\nassert n != 3 or time.time() > ${START / 1000 + 30}`,
  };

  it.each([0, 1000])('stops at an exception and loses nothing, with interval %i', async (interval) => {
    const world = await World.of(oneProducer({ generator: failing, interval, count: 5 }));
    await expect(world.tick()).rejects.toThrow(/Producer "main": .*demo\.yaml:\d+: .*AssertionError/);
    expect(world.numbers).toEqual([1, 2]);
    await world.tick({ after: MINUTE });
    expect(world.numbers).toEqual(oneTo(5));
  });

  it('gives the batches before an exception their own time', async () => {
    const generator = { ...failing, expression: '("k", {"n": round(time.time() * 1000)})' };
    const world = await World.of(oneProducer({ generator, interval: 10 }));
    await expect(world.tick()).rejects.toThrow('AssertionError');
    expect(world.numbers).toEqual([START, START + 10]);
  });

  it('skips the message with process: continueOnFail', async () => {
    const world = await World.of(oneProducer({ generator: failing, count: 4 }));
    world.plan.runner.errorHandling.process.handler = 'continue';
    await world.tick();
    expect(world.numbers).toEqual([1, 2, 4, 5]);
    expect(world.logs).toEqual([expect.stringContaining('AssertionError')]);
  });

  it('keeps a record that Kafka refuses, unless produce says continueOnFail', async () => {
    const world = await World.of(oneProducer({ interval: '1s', count: 3 }));
    world.refuse = ({ value }) => (String(value).includes('2') ? 'too large' : undefined);
    await expect(world.tick()).rejects.toThrow('Kafka refuses a record for out: too large');
    await expect(world.tick()).rejects.toThrow('too large');
    world.plan.runner.errorHandling.produce.handler = 'continue';
    await world.tick();
    expect(world.numbers).toEqual([1, 3]);
  });

  it('stops an endless loop before the deadline, and goes on with a new interpreter', async () => {
    const code = `${NUMBERED.code}\nimport time\nwhile time.time() < ${START / 1000 + 30}: pass`;
    const world = await World.of(oneProducer({ generator: { ...NUMBERED, code } }));
    const instance = await world.instance({ ownInterpreter: true });
    await instance.python.scope(world.plan.producers[0]!.python);
    await expect(instance.tick(2000)).rejects.toThrow('time ran out');
    await world.clock.act(() => world.clock.sleep(MINUTE));
    await instance.tick();
    expect(world.numbers).toEqual([1]);
  });
});

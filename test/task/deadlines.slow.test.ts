import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { FOLDING } from '../../lib/state/commit/task.js';
import { ServiceError } from '../../lib/support/errors.js';
import { COUNT_OPERATIONS, mapValue, pipeline, runnerWith } from '../helpers/pipelines.js';
import { World } from '../helpers/world.js';

const values = (world: World) => world.read('out').map(([, value]) => value);

describe('a batch too slow for one invocation', () => {
  const PRINTING = mapValue('print("worked")\nvalue');

  it('goes on in the next from the stored offsets', async () => {
    const world = await World.of(pipeline([PRINTING, ...COUNT_OPERATIONS]));
    const batch = Array.from({ length: 30 }, (_, n) => world.write('in', 'k', `v${n}`));

    let invocations = 0;
    for (let done = false; !done && invocations < 30; invocations++) {
      // Seven records use up the time.
      const before = world.logs.length;
      const remaining = () => (world.logs.length - before < 7 ? 600_000 : 200_000);
      done = await world
        .instance('in')
        .invoke(batch, remaining)
        .then(
          () => true,
          (error: Error) => (expect(error.message).toContain('The progress is kept'), false),
        );
    }

    expect(invocations).toBeGreaterThan(1);
    expect(values(world)).toEqual(batch.map((_, n) => String(n + 1)));
  });

  it('skips to the bookmark that another instance left', async () => {
    const world = await World.of(pipeline([PRINTING]));
    const batch = Array.from({ length: 40 }, (_, n) => world.write('in', 'k', `v${n}`));
    const invoke = (records: number) => {
      const before = world.logs.length;
      return world.instance('in').invoke(batch, () => (world.logs.length - before < records ? 600_000 : 200_000));
    };

    await expect(invoke(2)).rejects.toThrow('Time ran out');
    const sent = values(world).length;
    await expect(invoke(1)).rejects.toThrow('Time ran out');

    expect(values(world).length).toBeGreaterThan(sent);
    expect(values(world)).toEqual(values(world).map((_, n) => `v${n}`));
    await invoke(Infinity);
    expect(values(world).at(-1)).toBe('v39');
  });

  describe('with a bookmark', () => {
    async function bookmarked() {
      const world = await World.of(pipeline([PRINTING]));
      const batch = ['old', 'new'].map((value) => world.write('in', 'k', value));
      for (let n = 0; n < 200; n++) batch.push(world.write('in', `z${n}`, `${n}`));
      const warm = world.instance('in');
      const slowly = (instance: typeof warm, records: number) => {
        const before = world.logs.length;
        return instance.invoke(batch, () => (world.logs.length - before < records ? 600_000 : 200_000));
      };
      await expect(slowly(warm, 12)).rejects.toThrow('Time ran out');
      return { world, batch, warm, slowly };
    }

    it.each(['warm', 'cold'])(
      'ends on the newest value on a %s instance, after a try that sent an old one',
      async (kind) => {
        const { world, batch, warm, slowly } = await bookmarked();
        const send = world.topics.send.bind(world.topics);
        vi.spyOn(world.topics, 'send').mockImplementationOnce(async (records) => {
          await send(records.slice(0, 1));
          throw new ServiceError('Kafka went away after a prefix');
        });
        await expect(world.instance('in').invoke(batch)).rejects.toThrow('prefix');

        await (kind === 'warm'
          ? warm.invoke(batch)
          : expect(slowly(world.instance('in'), 1)).rejects.toThrow('Time ran out'));

        expect(
          world
            .read('out')
            .filter(([key]) => key === 'k')
            .map(([, value]) => value),
        ).toEqual(['old', 'new', 'old', 'new']);
        expect(world.read('out').filter(([key]) => key === 'z0')).toHaveLength(1);
      },
    );

    it.each(['warm', 'cold'])(
      'that a quick retry has left behind, is replayed whole on a %s instance',
      async (kind) => {
        const { world, batch, warm, slowly } = await bookmarked();
        await world.instance('in').invoke(batch);
        world.now += 600_000;
        const sent = values(world).length;

        await (kind === 'warm'
          ? warm.invoke(batch)
          : expect(slowly(world.instance('in'), 2)).rejects.toThrow('Time ran out'));

        expect(values(world).slice(sent, sent + 2)).toEqual(['old', 'new']);
      },
    );
  });
});

describe('an endless loop', () => {
  const LOOP = 'while value == "spin":\n  try: pass\n  except BaseException: pass\nvalue';

  it('is stopped with the function and the record named, and then falls under the error policy', async () => {
    const runner = runnerWith('{process: {handler: continueOnFail}}');
    const world = await World.of(pipeline([mapValue(LOOP, 'string', { name: 'spinner' })]), {
      ownPython: true,
      runner,
    });
    const instance = world.instance('in');
    await instance.invoke(Array.from({ length: 100 }, () => world.write('in', 'k', 'warm')));
    const batch = ['a', 'spin', 'b'].map((value) => world.write('in', 'k', value));
    // The clock stands still, so only the limit on running Python is real time.
    const invoke = () => world.warmPython().then(() => instance.invoke(batch, () => 4000));

    await expect(invoke()).rejects.toThrow(/app\.yaml:\d+: function app\.spinner was stopped.*partition 0, offset 101/);
    await invoke();

    expect(values(world).slice(100)).toEqual(['a', 'b']);
    expect(world.telemetry.total('RecordsSkipped')).toBe(1);
  });

  it('names its record behind a compiled filter', async () => {
    const operations = [
      '{type: filter, if: {expression: value != "a"}}',
      mapValue('while value == "spin": pass\nvalue'),
    ];
    const world = await World.of(pipeline(operations), { ownPython: true });
    const instance = world.instance('in');
    await instance.invoke(Array.from({ length: 100 }, () => world.write('in', 'k', 'warm')));
    const batch = ['a', 'b', 'a', 'spin', 'c'].map((value) => world.write('in', 'k', value));

    await world.warmPython();
    await expect(instance.invoke(batch, () => 4000)).rejects.toThrow(/was stopped.*offset 103/);
  });

  it('in an aggregator leaves the state as it was', async () => {
    const aggregate = `{type: aggregate, store: {name: joined, type: keyValue}, initializer: {expression: '""', resultType: string},
          aggregator: {name: gluer, code: 'while value == "spin": pass', expression: aggregatedValue + value, resultType: string}}`;
    const world = await World.of(pipeline(['{type: groupByKey}', aggregate, '{type: toStream}']), { ownPython: true });
    const instance = world.instance('in');
    await instance.invoke([world.write('in', 'k', 'a')]);
    await world.warmPython();

    await expect(instance.invoke([world.write('in', 'k', 'spin')], () => 4000)).rejects.toThrow(
      /app\.gluer was stopped.*offset 1/,
    );

    expect(await world.state()).toEqual(['joined/0 "k" "a"']);
  });
});

it('does not charge a record with the time that it waited for DynamoDB', async () => {
  const app = (code: string, sink: string) =>
    pipeline([mapValue(`${code}\nvalue`, 'string', { stores: ['seen'] })], {
      more: 'stores: {seen: {type: keyValue, keyType: string, valueType: string}}',
      sink: `to: {topic: ${sink}}`,
    });
  const runner = runnerWith('{process: {handler: continueOnFail}}');
  const world = await World.of(app('seen.put(key, value)', 'loaded'), { ownPython: true, runner });
  const folding = { ...FOLDING };
  Object.assign(FOLDING, { entries: 1, inlineBytes: 0 });
  onTestFinished(() => void Object.assign(FOLDING, folding));
  // There are enough pages that the one with "x" is not fetched ahead for "a".
  const loader = world.instance('in');
  for (const keys of [['a'], ['x', ...Array.from({ length: 400 }, (_, n) => `m${n}`)]])
    await loader.invoke(keys.map((key) => world.write('in', key, '.'.repeat(9000))));
  await world.redeploy(app('seen.get("x")', 'out'));
  const instance = world.instance('in');
  const batch = [world.write('in', 'a', 'good')];
  const silent = vi.spyOn(instance.table, 'getManyBlocking').mockImplementationOnce(() => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 30_000);
    throw new ServiceError('no answer');
  });
  await world.warmPython();
  await expect(instance.invoke(batch, () => 4000)).rejects.toThrow('when time ran out');
  expect(silent).toHaveBeenCalledOnce();

  await instance.invoke(batch);

  expect([values(world), world.telemetry.total('RecordsSkipped')]).toEqual([['good'], 0]);
});

it('gives the batch after a crash of Python a fresh interpreter', async () => {
  const operation = mapValue('global calls\ncalls += 1\nif value == "crash": os.abort()\nstr(calls)', 'string', {
    globalCode: 'import os\ncalls = 0',
  });
  const world = await World.of(pipeline([operation]), { ownPython: true });
  const instance = world.instance('in');
  await instance.invoke([world.write('in', 'k', 'fine')]);

  await expect(instance.invoke([world.write('in', 'k', 'crash')])).rejects.toThrow(/Python crashed.*offset 1/);
  await instance.invoke([world.write('in', 'k', 'fine')]);

  expect(values(world)).toEqual(['1', '1']);
});

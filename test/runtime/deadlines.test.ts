import { describe, expect, it } from 'vitest';
import { COUNT_STEPS, mapValue, pipeline, runnerWith } from '../support/pipelines.js';
import { World } from '../support/world.js';

const values = (world: World) => world.read('out').map(([, value]) => value);

describe('a batch too slow for one invocation', () => {
  const PRINTING = mapValue('print("worked")\nvalue');

  it('goes on in the next from the stored offsets', async () => {
    const world = await World.of(pipeline([PRINTING, ...COUNT_STEPS]));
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
    // The time starts to run once a fresh interpreter is there.
    const invoke = () => world.warmPython().then(() => instance.invoke(batch, 3000));

    await expect(invoke()).rejects.toThrow(/app\.yaml:\d+: function app\.spinner was stopped.*partition 0, offset 101/);
    // A record that crossed into Python with others gets one try by itself.
    await invoke().catch(invoke);

    expect(values(world).slice(100)).toEqual(['a', 'b']);
    expect(world.telemetry.total('RecordsSkipped')).toBe(1);
  });

  it('names its record when a pure function was called for many', async () => {
    const steps = ['{type: filter, if: {expression: value != "a"}}', mapValue('while value == "spin": pass\nvalue')];
    const world = await World.of(pipeline(steps), { ownPython: true });
    const instance = world.instance('in');
    await instance.invoke(Array.from({ length: 100 }, () => world.write('in', 'k', 'warm')));
    const batch = ['a', 'b', 'a', 'spin', 'c'].map((value) => world.write('in', 'k', value));

    await expect(instance.invoke(batch, 2000)).rejects.toThrow(/was stopped.*offset 103/);
  });

  it('in an aggregator leaves the state as it was', async () => {
    const aggregate = `{type: aggregate, store: {name: joined, type: keyValue}, initializer: {expression: '""', resultType: string},
          aggregator: {name: gluer, code: 'while value == "spin": pass', expression: aggregatedValue + value, resultType: string}}`;
    const world = await World.of(pipeline(['{type: groupByKey}', aggregate, '{type: toStream}']), { ownPython: true });
    const instance = world.instance('in');
    await instance.invoke([world.write('in', 'k', 'a')]);

    await expect(instance.invoke([world.write('in', 'k', 'spin')], 3000)).rejects.toThrow(
      /app\.gluer was stopped.*offset 1/,
    );

    expect(await world.state()).toEqual(['joined/0 "k" "a"']);
  });
});

it('gives the batch after a crash of Python a fresh interpreter', async () => {
  const step = mapValue('global calls\ncalls += 1\nif value == "crash": os.abort()\nstr(calls)', 'string', {
    globalCode: 'import os\ncalls = 0',
  });
  const world = await World.of(pipeline([step]), { ownPython: true });
  const instance = world.instance('in');
  await instance.invoke([world.write('in', 'k', 'fine')]);

  await expect(instance.invoke([world.write('in', 'k', 'crash')])).rejects.toThrow(/Python crashed.*offset 1/);
  await instance.invoke([world.write('in', 'k', 'fine')]);

  expect(values(world)).toEqual(['1', '1']);
});

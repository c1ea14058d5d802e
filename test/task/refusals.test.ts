// An output that Kafka refuses never blocks a task for good.
import { describe, expect, it, vi } from 'vitest';
import { ServiceError } from '../../lib/support/errors.js';
import { COUNT, COUNT_OPERATIONS, mapValue, pipeline, python, runnerWith } from '../helpers/pipelines.js';
import { internalOf, out, outcome, RECOUNT, refuseTopic } from '../helpers/schedules.js';
import { World } from '../helpers/world.js';

const DEAD_LETTERS = { settings: { deadLetterTopic: 'dead' } };
const CONTINUE = { runner: runnerWith('{produce: {handler: continueOnFail}}') };
const toTopic = (expression: string, more = '') =>
  `toTopicNameExtractor: {topicNameExtractor: ${python(expression, 'string')}${more}}`;
const grow = (expression: string, sink = 'to: {topic: out}', store = 'store: {name: all, type: keyValue}, ') => {
  const reduce = `{type: reduce, ${store}reducer: {expression: value1 + value2, resultType: string}}`;
  return pipeline(['{type: groupByKey}', reduce, '{type: toStream}', mapValue(expression)], { sink });
};
const HUGE_IF_BAD = 'value * 2000000 if "!" in value else value';
const MINUTE = 60_000;

describe.each([
  ['a fixed topic', 'to: {topic: out}'],
  ['a topic that is picked at run time', toTopic('"out"')],
])('an output that is too large for %s', (_, sink) => {
  it('fails its record before the commit, so that a mended definition frees the task', async () => {
    const world = await World.of(grow(HUGE_IF_BAD, sink));
    const batch = [world.write('in', 'k', '!')];
    expect(await outcome(world.instance('in').invoke(batch))).toMatch(/^RecordError: it takes.*topic out.*offset 0/);
    expect(await world.state()).toEqual([]);

    await world.redeploy(grow('value', sink));
    await world.instance('in').invoke(batch);

    expect(out(world)).toEqual(['k=!']);
  });

  it('has its input record dead-lettered, and the others go on', async () => {
    const world = await World.of(grow(HUGE_IF_BAD, sink), DEAD_LETTERS);

    await world.instance('in').invoke([...'!a!b'].map((value) => world.write('in', 'k', value)));

    expect([out(world), out(world, 'dead')]).toEqual([
      ['k=a', 'k=ab'],
      ['k=!', 'k=!'],
    ]);
    expect(await world.state()).toEqual(['all/0 "k" "ab"']);
    const headers = world.topics.records('dead')[1]!.headers.map(({ key, value }) => `${key}=${value}`);
    expect(headers).toEqual(expect.arrayContaining(['ksml.error.stage=produce', 'ksml.error.offset=2']));
  });

  it('is not committed when a cache releases it', async () => {
    const world = await World.of(grow(HUGE_IF_BAD, sink, ''));
    const batch = [world.write('in', 'k', '!')];
    await expect(world.instance('in').invoke(batch)).rejects.toThrow('it takes');

    await world.redeploy(grow('value', sink, ''));
    await world.instance('in').invoke(batch);

    expect(out(world)).toEqual(['k=!']);
  });
});

it.each([
  ['a fixed topic', `to: {topic: out, partitioner: ${python('-1', 'int')}}`],
  ['a topic that is picked at run time', toTopic('"out"', `, partitioner: ${python('-1', 'int')}`)],
])('partition -1 of %s stops every try', async (_, sink) => {
  const world = await World.of(pipeline(COUNT_OPERATIONS, { sink }));
  const batch = [world.write('in', 'k', 'x')];

  for (let tries = 0; tries < 2; tries++)
    expect(await outcome(world.instance('in').invoke(batch))).toMatch(/^RecordError.*no partition -1/);

  expect([out(world), await world.state()]).toEqual([[], []]);
});

it('asks Kafka afresh before it fails a record', async () => {
  const world = await World.of(COUNT, CONTINUE);
  vi.spyOn(world.topics, 'outputTopic').mockResolvedValueOnce({ partitionCount: 1, whyRejected: () => 'an old limit' });

  await world.instance('in').invoke([world.write('in', 'k', 'x')]);

  expect(out(world)).toEqual(['k=1']);
});

it('warns once where it may not read the limits of a topic', async () => {
  const world = await World.of(COUNT);
  const unknown = { partitionCount: 1, whyRejected: () => undefined, unchecked: 'No right.' };
  vi.spyOn(world.topics, 'outputTopic').mockResolvedValue(unknown);
  const instance = world.instance('in');

  for (let n = 0; n < 2; n++) await instance.invoke([world.write('in', 'k', 'x')]);

  expect([out(world), world.logs]).toEqual([['k=1', 'k=2'], ['WARN  app.main: No right.']]);
});

describe('a missing topic', () => {
  const TYPO = pipeline(COUNT_OPERATIONS, { sink: toTopic('"tpyo" if key == "bad" else "out"') });

  it('fails its record before the commit, so that a mended definition frees the task', async () => {
    const world = await World.of(TYPO);
    refuseTopic(world, 'tpyo', 'topic');
    const batch = ['good', 'bad'].map((key) => world.write('in', key, 'x'));
    await expect(world.instance('in').invoke(batch)).rejects.toThrow(/"tpyo".*waited for until/);
    expect(await world.state()).toEqual(['counts/0 "good" 1']);

    await world.redeploy(COUNT);
    await world.instance('in').invoke(batch);

    expect(out(world)).toEqual(['good=1', 'bad=1']);
  });

  it.each([
    ['stateful', TYPO],
    ['stateless', pipeline([], { sink: toTopic('"tpyo" if key == "bad" else "out"') })],
  ])('is waited for by a %s function, and then the error policy applies', async (_, yaml) => {
    const world = await World.of(yaml, DEAD_LETTERS);
    refuseTopic(world, 'tpyo', 'topic');
    const batch = ['bad', 'good'].map((key) => world.write('in', key, 'x'));

    const outcomes = [];
    for (const minutes of [0, 9, 1]) {
      world.now += minutes * MINUTE;
      outcomes.push((await outcome(world.instance('in').invoke(batch))).split(':')[0]);
    }

    expect(outcomes).toEqual(['ServiceError', 'ServiceError', 'ok']);
    expect([out(world, 'dead'), world.read('out').map(([key]) => key)]).toEqual([['bad=x'], ['good']]);
  });

  it('is waited for in full when it goes missing again later', async () => {
    const world = await World.of(TYPO, CONTINUE);
    for (const count of ['1', '2']) {
      const allow = refuseTopic(world, 'tpyo', 'topic');
      const batch = [world.write('in', 'bad', 'x')];
      await expect(world.instance('in').invoke(batch)).rejects.toThrow('waited for');
      allow();
      await world.instance('in').invoke(batch);
      expect(world.read('tpyo').at(-1)).toEqual(['bad', count]);
      world.now += 1440 * MINUTE;
    }
  });
});

describe('a committed output', () => {
  async function blocked() {
    const world = await World.of(COUNT);
    const allow = refuseTopic(world, 'out', 'right');
    const batch = [world.write('in', 'k', 'x')];
    await expect(world.instance('in').invoke(batch)).rejects.toThrow('the right is missing');
    expect(await world.state()).toEqual(['counts/0 "k" 1']);
    return { world, allow, batch };
  }

  it('is sent when the right comes', async () => {
    const { world, allow, batch } = await blocked();
    world.now += 1440 * MINUTE;
    expect(await outcome(world.instance('in').invoke(batch))).toMatch(/^RecordError.*the right is missing/);

    allow();
    await world.instance('in').invoke(batch);

    expect(out(world)).toEqual(['k=1']);
  });

  it.each([
    ['dead-letter topic', DEAD_LETTERS, ['k=1']],
    ['error policy', CONTINUE, []],
  ])('falls under the %s that is deployed now', async (_, options, deadLetters) => {
    const { world, batch } = await blocked();

    await world.redeploy(COUNT.replace('topic: out', 'topic: allowed'), options);
    world.now += 10 * MINUTE;
    await world.instance('in').invoke([...batch, world.write('in', 'k', 'x')]);

    expect([out(world, 'dead'), out(world, 'allowed')]).toEqual([deadLetters, ['k=2']]);
  });

  it('is never discarded for an outage', async () => {
    const world = await World.of(COUNT, { ...CONTINUE, settings: { refusalWait: 0 } });
    const batch = [world.write('in', 'k', 'x')];
    const outage = vi.spyOn(world.topics, 'send').mockRejectedValue(new ServiceError('Kafka is away'));
    for (let day = 0; day < 3; day++, world.now += 1440 * MINUTE)
      await expect(world.instance('in').invoke(batch)).rejects.toThrow('Kafka is away');

    outage.mockRestore();
    await world.instance('in').invoke(batch);

    expect(out(world)).toEqual(['k=1']);
  });

  it('is never discarded for an internal topic', async () => {
    const world = await World.of(pipeline([...COUNT_OPERATIONS, RECOUNT[0]!]), {
      ...CONTINUE,
      settings: { refusalWait: 0 },
    });
    refuseTopic(world, internalOf(world), 'right');

    await expect(world.instance('in').invoke([world.write('in', 'k', 'x')])).rejects.toThrow('the right is missing');
  });
});

// Where a task starts and goes on in its inputs.
import { describe, expect, it, vi } from 'vitest';
import { resetFunction } from '../../lib/task/inspect.js';
import { COUNT, COUNT_OPERATIONS, mapValue, pipeline } from '../helpers/pipelines.js';
import { hideTopicIds, internalOf, out, outcome, PAIR, RECOUNT, recreate, ROWS } from '../helpers/schedules.js';
import { stopAt, World } from '../helpers/world.js';

const LEFT_JOIN = `{type: leftJoin, table: rows, ${PAIR}}`;
const JOIN = pipeline([LEFT_JOIN], { more: ROWS });
const MERGE = pipeline(['{type: merge, stream: other}', ...COUNT_OPERATIONS], {
  more: '  other: {topic: other, keyType: string, valueType: string}',
});
const fill = (world: World, count: number, topic = 'in') =>
  Array.from({ length: count }, (_, n) => world.write(topic, 'k', `v${n}`, 100 + n));

describe('a stream without a stored position', () => {
  it("starts at its group's offset when a deploy adds a join and the table fires first", async () => {
    const world = await World.of(pipeline(RECOUNT.slice(0, 1)));
    fill(world, 5);
    await world.deliver('in');

    await world.redeploy(pipeline([LEFT_JOIN, ...RECOUNT.slice(0, 1)], { more: ROWS }));
    world.write('in', 'k', 'new', 200);
    world.write('rows', 'k', 'row', 300);
    await world.deliver('rows');

    expect(world.topics.records(internalOf(world))).toHaveLength(6);
  });

  it('leaves a count behind that join as it was', async () => {
    const world = await World.of(pipeline(RECOUNT));
    fill(world, 5);
    await world.deliver('in');
    await world.deliver(internalOf(world));

    await world.redeploy(pipeline([LEFT_JOIN, ...RECOUNT], { more: ROWS }));
    world.write('rows', 'k', 'row', 1000);
    await world.deliver('rows');
    await world.deliver(internalOf(world));

    expect(await world.state()).toContain('counts/0 "k" 5');
  });

  it.each(['rows', 'in'])('is not read again after a reset, when %s fires first', async (first) => {
    const world = await World.of(JOIN);
    world.write('rows', 'k', 'row', 1);
    for (const n of [2, 3]) world.write('in', 'k', `order${n}`, n);
    await world.deliver('in');
    await world.deliver('rows');
    await resetFunction(world.table, 'app.main');

    const events = { rows: world.write('rows', 'other', 'row', 10), in: world.write('in', 'k', 'order9', 9) };
    for (const topic of first === 'in' ? (['in', 'rows'] as const) : (['rows', 'in'] as const))
      await world.instance(topic).invoke([events[topic]]);

    expect(out(world)).toEqual(['k=order2+row', 'k=order3+row', 'k=order9+row']);
  });

  it.each(['in', 'rows'])("does not trust a group's offset past the end of topic %s", async (topic) => {
    const world = await World.of(JOIN);
    world.commit(topic, 10);
    world.write('rows', 'k', 'row', 1);
    world.write('in', 'k', 'order', 2);

    await world.deliver('in');

    expect([out(world), world.logs]).toEqual([['k=order+row'], [expect.stringContaining('has committed offset 10')]]);
  });

  it('does not take a replay from before its start for a new topic', async () => {
    const world = await World.of(pipeline([]));
    for (const time of [100, 9999]) world.write('in', 'k', 'x', time);
    await world.deliver('in');
    await world.redeploy(COUNT);
    await world.instance('in').invoke([world.write('in', 'k', 'x', 200)]);

    await world.deliver('in');

    expect(await world.state()).toEqual(['counts/0 "k" 1']);
  });

  it('starts at its time if its group has no offsets, and joins in time order', async () => {
    const world = await World.of(JOIN, { settings: { lateStarts: ['in'], startTimes: { in: 102 } } });
    fill(world, 4);
    world.write('rows', 'k', 'old', 1);
    world.write('rows', 'k', 'new', 500);

    await world.deliver('rows');

    expect(out(world)).toEqual(['k=v2+old', 'k=v3+old']);
  });
});

describe('a table whose store is emptied', () => {
  const TABLES = `
streams: {input: {topic: in, keyType: string, valueType: string}}
stores: {seen: {type: keyValue, keyType: string, valueType: long}}
tables: {rows: {topic: rows, keyType: string, valueType: string}}
pipelines:
  main: {from: input, via: [${LEFT_JOIN}], to: {topic: out}}
  updates: {from: rows, via: [{type: toStream}, {type: groupByKey}, {type: count, store: {name: updates, type: keyValue}}, {type: toStream}], to: {topic: updates}}
  groups:
    from: rows
    via:
      - ${mapValue('if value: seen.put(key, (seen.get(key) or 0) + 1)\nvalue', 'string', { stores: ['seen'] }).replace('{type', '{store: {name: copy, type: keyValue}, type')}
      - {type: groupBy, mapper: {expression: '(value, key)', resultType: '(string, string)'}}
      - {type: count, store: {name: sizes, type: keyValue}}
      - {type: toStream}
    to: {topic: sizes}
`;

  async function loaded() {
    const world = await World.of(TABLES);
    for (const [key, value] of ['ax', 'bx', 'ay'])
      await world.instance('rows').invoke([world.write('rows', key, value, 1)]);
    await world.deliver(internalOf(world));
    return world;
  }

  async function goOn(world: World) {
    await world.instance('in').invoke([world.write('in', 'a', 'order', 5)]);
    await world.instance('rows').invoke([world.write('rows', 'c', 'x', 6)]);
    await world.deliver(internalOf(world));
    expect(out(world)).toEqual(['a=order+y']);
    expect(out(world, 'updates')).toEqual(['a=1', 'b=1', 'a=2', 'c=1']);
    expect((await world.state()).filter((line) => line.startsWith('sizes'))).toEqual([
      'sizes/0 "x" 2',
      'sizes/0 "y" 1',
    ]);
  }

  it('by discardStores is loaded again, and its rows count nowhere twice', async () => {
    const world = await loaded();
    const changed = TABLES.replace(
      'rows, keyType: string, valueType: string}',
      'rows, keyType: string, valueType: string, store: {name: kept, type: keyValue, historyRetention: 1h, versioned: true}}',
    );

    await world.redeploy(changed, { settings: { discardStores: ['rows'] } });

    await goOn(world);
    expect(await world.state()).toEqual(expect.arrayContaining(['seen/0 "a" 2', 'updates/0 "a" 2']));
  });

  it.each([
    ['its function', 1],
    ['all functions', 2],
  ])('by a reset of %s is loaded again, and its rows count nowhere twice', async (_, functions) => {
    const world = await loaded();

    for (const { id } of world.plan.pipelines.slice(0, functions)) await resetFunction(world.table, id);

    await goOn(world);
  });

  it('is restored in its idle partitions too where a groupBy needs their rows, also after a kill', async () => {
    for (let kill = 0, reached = true; reached; kill += 5) {
      const world = await World.of(TABLES, { partitions: 3 });
      for (const partition of [0, 1, 2])
        await world.instance('rows').invoke([world.write('rows', `k${partition}`, 'x', 1, partition)]);
      await world.deliver(internalOf(world));
      const before = world.topics.records(internalOf(world)).length;
      for (const { id } of world.plan.pipelines) await resetFunction(world.table, id);
      const [doomed, event] = [world.instance('rows'), [world.write('rows', 'new', 'x', 6, 1)]];
      let calls = 0;
      doomed.gate = stopAt(() => calls++ === 3 * kill);

      reached = (await outcome(doomed.invoke(event))) !== 'ok';
      await world.instance('rows').invoke(event);
      await world.instance(internalOf(world)).invoke(world.topics.records(internalOf(world)).slice(before));

      expect(out(world, 'sizes').at(-1)).toBe('x=4');
    }
  });

  it.each([
    ['skipped', { skipBefore: { rows: { 0: 1 } } }, 0],
    ['dead-lettered', { deadLetterTopic: 'dead' }, 1],
  ])('leaves out a bad row that was %s', async (_, settings, deadLetters) => {
    const world = await World.of(
      JOIN.replace('rows, keyType: string, valueType: string', 'rows, keyType: string, valueType: json'),
      { settings },
    );
    world.write('rows', 'bad', '{', 1);
    world.write('rows', 'k', '[1]', 2);
    await world.deliver('rows');

    await resetFunction(world.table, 'app.main');
    await world.instance('in').invoke([world.write('in', 'k', 'order', 5)]);

    expect([out(world), world.read('dead').length]).toEqual([['k=order+[1]'], deadLetters]);
    expect(world.logs.at(-1)).toContain('Left out of the restored table');
  });

  it('is restored through a suppress', async () => {
    const world = await World.of(`
${ROWS}
pipelines:
  main:
    from: rows
    via:
      - {type: suppress, until: timeLimit, duration: 1s}
      - {type: groupBy, mapper: {expression: '(value, value)', resultType: '(string, string)'}}
      - {type: count, store: {name: counts, type: keyValue}}
      - {type: toStream}
    to: {topic: out}
`);
    for (const key of 'abc') world.write('rows', key, 'x', 1000);
    world.write('rows', 'tick', 'z', 10_000);
    await world.deliver('rows');
    await world.deliver(internalOf(world));
    const before = world.topics.records(internalOf(world)).length;

    for (const { id } of world.plan.pipelines) await resetFunction(world.table, id);
    await world
      .instance('rows')
      .invoke([world.write('rows', 'd', 'x', 20_000), world.write('rows', 'tick', 'z', 30_000)]);
    await world.instance(internalOf(world)).invoke(world.topics.records(internalOf(world)).slice(before));

    expect(await world.state()).toContain('counts/0 "x" 4');
  });

  it('makes a groupBy that was not reset with it warn', async () => {
    const world = await loaded();

    await resetFunction(world.table, world.plan.pipelines[0]!.id);
    await goOn(world);

    expect(world.logs.filter((line) => /^WARN.*was restored.*reset both/.test(line))).toHaveLength(1);
  });

  it('stops going through its partitions when the time is up, and the retry goes on', async () => {
    const world = await World.of(TABLES, { partitions: 30 });
    const [instance, event] = [world.instance('rows'), [world.write('rows', 'a', 'x', 1000, 0)]];
    let calls = 0;
    instance.gate = ({ phase }) => phase === 'before' && calls++;

    await expect(instance.invoke(event, () => (calls < 20 ? 600_000 : 200_000))).rejects.toThrow('Time ran out');
    expect(calls).toBeLessThan(40);
    await instance.invoke(event);

    expect(out(world, 'updates')).toEqual(['a=1']);
  });

  it('warns where it cannot know where "latest" was', async () => {
    const world = await World.of(JOIN, { settings: { lateStarts: ['rows'] } });
    world.write('rows', 'k', 'row', 2);
    world.commit('rows', 1);

    await world.instance('in').invoke([world.write('in', 'k', 'order', 5)]);

    expect(world.logs).toEqual([expect.stringContaining('has no rows from before offset 1')]);
  });

  it('is loaded from where "latest" was, also after a reset', async () => {
    const world = await World.of(JOIN, { settings: { lateStarts: ['rows'] } });
    world.write('rows', 'a', 'too early', 1);
    await world.instance('rows').invoke([world.write('rows', 'b', 'row', 2)]);

    await resetFunction(world.table, 'app.main');
    await world.instance('in').invoke(['a', 'b'].map((key) => world.write('in', key, 'order', 5)));

    expect(out(world)).toEqual(['a=order+None', 'b=order+row']);
  });
});

describe('a global table', () => {
  const global = (type: string) =>
    pipeline([`{type: leftJoin, globalTable: rows, mapper: {expression: key, resultType: string}, ${PAIR}}`], {
      more: `globalTables: {rows: {topic: rows, keyType: string, valueType: ${type}}}`,
    });

  it('is loaded again in every partition when its store is discarded', async () => {
    const world = await World.of(global('string'), { partitions: 2 });
    for (const partition of [0, 1]) world.write('rows', `k${partition}`, '[1]', 1, partition);
    await world.deliver('rows');

    await world.redeploy(global('json'), { settings: { discardStores: ['rows'] } });
    await world.instance('rows').invoke([world.write('rows', 'other', '[2]', 2, 0)]);
    await world.instance('in').invoke([world.write('in', 'k1', 'order', 5)]);

    expect(out(world)).toEqual(['k1=order+[1]']);
  });

  it("is caught up under its own settings, not its reader's", async () => {
    const world = await World.of(global('json'));
    const id = world.plan.pipelines.find(({ topology }) => topology.global)!.id;
    const settings = {
      lateStarts: ['rows'],
      deadLetterTopic: 'readers',
      globalTables: { [id]: { deadLetterTopic: 'own' } },
    };
    await world.redeploy(global('json'), { settings });
    world.write('rows', 'bad', '{');
    world.write('rows', 'k', '[1]');

    await world.instance('in').invoke([world.write('in', 'k', 'order')]);

    expect([out(world), out(world, 'own'), out(world, 'readers')]).toEqual([['k=order+[1]'], ['bad={'], []]);
  });
});

describe('an event', () => {
  it('that goes on from the position is not looked up on the broker', async () => {
    const world = await World.of(pipeline([...COUNT_OPERATIONS, '{type: repartition}']));
    const instance = world.instance('in');
    await instance.invoke(fill(world, 2));
    const spies = [vi.spyOn(world.topics, 'fetch'), vi.spyOn(world.topics, 'offsetAt'), vi.spyOn(world, 'committed')];
    const logVersion = vi.spyOn(world.topics, 'logVersion');

    await instance.invokeUnacknowledged(fill(world, 2));

    for (const spy of spies) expect(spy).not.toHaveBeenCalled();
    expect(logVersion.mock.calls).toEqual([['in', 0, false]]);
  });

  it.each([0, 1])('that starts later has the records between fetched, after %i records', async (before) => {
    const world = await World.of(COUNT);
    const records = fill(world, 5);
    if (before > 0) await world.instance('in').invoke(records.slice(0, before));

    await world.instance('in').invoke(records.slice(3));
    expect(out(world).at(-1)).toBe('k=5');
    await world.instance('in').invoke(records.slice(before, 3));

    expect(out(world)).toEqual(['k=1', 'k=2', 'k=3', 'k=4', 'k=5']);
    expect(world.telemetry.total('RecordsLost')).toBe(0);
  });

  it('that comes again is counted and logged once', async () => {
    const world = await World.of(COUNT);
    fill(world, 3);

    await world.deliver('in');
    await world.deliver('in');

    expect(world.telemetry.total('RecordsReplayed')).toBe(3);
    expect(world.logs).toEqual([expect.stringContaining('3 records were dropped as replays')]);
  });

  it('whose records were fetched ahead is no replay', async () => {
    const world = await World.of(MERGE);
    fill(world, 3);

    await world.instance('other').invoke([world.write('other', 'k', 'x', 999)]);
    await world.deliver('in');

    expect(world.logs).toEqual([]);
  });
});

describe('records that retention took', () => {
  it.each(['in', 'other'])('are logged and counted once, when %s fires', async (topic) => {
    const world = await World.of(MERGE);
    const records = fill(world, 5, 'other');
    await world.instance('other').invoke(records.slice(0, 1));
    world.topics.dropBelow('other', 0, 4);

    const event = topic === 'in' ? [world.write('in', 'z', 'x', 999)] : records.slice(4);
    for (let tries = 0; tries < 2; tries++) await world.instance(topic).invoke(event);

    expect(await world.state()).toContain('counts/0 "k" 2');
    expect(world.telemetry.total('RecordsLost')).toBe(3);
    expect(world.logs[0]).toMatch(/ERROR.*Offsets 1 to 3 of topic other, partition 0 were removed/);
  });

  it('are reported although the send after the commit fails', async () => {
    const world = await World.of(COUNT);
    const records = fill(world, 5);
    await world.instance('in').invoke(records.slice(0, 1));
    world.topics.dropBelow('in', 0, 4);
    vi.spyOn(world.topics, 'send').mockRejectedValueOnce(new Error('outage'));

    await expect(world.instance('in').invoke(records.slice(4))).rejects.toThrow('outage');
    await world.instance('in').invoke(records.slice(4));

    expect(world.telemetry.total('RecordsLost')).toBe(3);
  });

  it('before the first deploy are no loss', async () => {
    const world = await World.of(MERGE);
    for (const topic of ['in', 'other']) {
      fill(world, 3, topic);
      world.topics.dropBelow(topic, 0, 2);
    }

    await world.deliver('in');

    expect(world.logs).toEqual([]);
  });
});

it.each([
  ['stateful', COUNT, ['k=1', 'k=2', 'k=3']],
  ['stateless', pipeline([]), ['k=v0', 'k=v3', 'k=v4']],
])('skipBefore passes over records of a %s function, and says so', async (_, yaml, expected) => {
  const world = await World.of(yaml);
  const records = fill(world, 5);
  await world.instance('in').invoke(records.slice(0, 1));

  await world.redeploy(yaml, { settings: { skipBefore: { in: { 0: 3 } } } });
  await world.instance('in').invoke(records.slice(1));

  expect(out(world)).toEqual(expected);
  expect(world.telemetry.total('RecordsSkipped')).toBe(2);
  expect(world.logs).toEqual([expect.stringContaining('Offsets 1 to 2 of topic in, partition 0 are skipped')]);
});

it.each([
  ['table', pipeline([`{type: join, table: rows, ${PAIR}}`], { more: ROWS })],
  [
    'global table',
    pipeline([`{type: join, globalTable: rows, mapper: {expression: key, resultType: string}, ${PAIR}}`], {
      more: ROWS.replace('tables', 'globalTables'),
    }),
  ],
])('an empty answer below the end of a %s is not its end', async (_, yaml) => {
  const world = await World.of(yaml);
  world.write('rows', 'k', 'row', 1);
  world.write('in', 'k', 'order', 2);
  const empty = { ...(await world.topics.fetch('rows', 0, 0)), records: [], nextOffset: 0 };
  vi.spyOn(world.topics, 'fetch').mockResolvedValueOnce(empty);

  await world.deliver('in');

  expect(out(world)).toEqual(['k=order+row']);
});

describe('another log under the same name is refused', () => {
  it.each([
    ['by its id', false, 3, 9],
    ['by its id, even where its event goes on from the position', false, 10, 14],
    ['by a fingerprint, without ids', true, 3, 9],
    ['by a fingerprint, without ids and past the position', true, 12, 14],
  ])('%s', async (_, hasNoIds, from, to) => {
    const world = await World.of(COUNT);
    if (hasNoIds) hideTopicIds(world);
    fill(world, 10);
    await world.deliver('in');
    recreate(world, 'in');
    for (let n = 0; n < 14; n++) world.write('in', 'new', 'x', 5000 + n);

    const result = await outcome(world.instance('in').invoke(world.topics.records('in').slice(from, to)));

    expect(result).toMatch(/^SetupError: Topic in seems to have been deleted and created again/);
    expect(await world.state()).toEqual(['counts/0 "k" 10']);
  });

  it.each(['in', 'other'])('when a new leader has truncated it and it has grown again, and %s fires', async (topic) => {
    const world = await World.of(MERGE);
    fill(world, 4, 'other');
    await world.deliver('other');
    const { topicId } = await world.topics.logVersion('other', 0);
    const records = world.topics.records('other');
    for (const record of records.slice(1)) record.value = Buffer.from('written after the truncation');
    world.write('other', 'k', 'x', 200);
    world.topics.logVersion = async () => ({ topicId, leaderEpoch: 1 });
    const event = topic === 'in' ? [world.write('in', 'z', 'x', 999)] : records.slice(1, 3);

    await expect(world.instance(topic).invoke(event)).rejects.toThrow(
      /lost records of topic other.*offset 5 with skipBefore/,
    );

    await world.redeploy(MERGE, { settings: { skipBefore: { other: { 0: 5 } } } });
    expect(await outcome(world.instance(topic).invoke(event))).toBe('ok');
  });

  it('when real records come after an event that was made by hand', async () => {
    const world = await World.of(COUNT);
    const byHand = { ...world.write('elsewhere', 'k', 'x'), topic: 'in', offset: 15 };
    await world.instance('in').invokeUnacknowledged([byHand]);
    fill(world, 3);

    await expect(world.deliver('in')).rejects.toThrow('offset 15 has been processed, but no longer holds that record');
  });

  it('but a new leader alone is not', async () => {
    const world = await World.of(MERGE);
    fill(world, 4, 'other');
    await world.deliver('other');
    const { topicId } = await world.topics.logVersion('other', 0);
    world.topics.logVersion = async () => ({ topicId, leaderEpoch: 1 });

    await world.instance('in').invoke([world.write('in', 'k', 'x', 999)]);

    expect(out(world).at(-1)).toBe('k=5');
  });
});

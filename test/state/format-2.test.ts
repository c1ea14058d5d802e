// What format 2 added. Each case has a dump of its own, and goes on in a way that it could not without that dump.
import { describe, expect, it } from 'vitest';
import { TopicRefused } from '../../lib/kafka/client.js';
import { expandJson, type TaskHeader } from '../../lib/state/stored.js';
import { resetFunction } from '../../lib/task/inspect.js';
import { COUNT, pipeline } from '../helpers/pipelines.js';
import { stopAt, type Gate, type World } from '../helpers/world.js';
import { Dump, dumpWorld, itemsOf, RECORDING } from './dump.js';

const dump = new Dump('format-2');

/** `leave` brings the world that `start` makes into the state to be stored. Gives a way to open the stored one. */
function dumped(name: string, start: () => Promise<World>, leave: (world: World) => Promise<void>) {
  if (RECORDING) {
    it(`records ${name}`, async () => {
      const world = await start();
      await leave(world);
      RECORDING!.save(name, await itemsOf(world));
    });
  }
  return async () => {
    const world = await start();
    await dump.restore(world, name);
    return { world, items: dump.load(name) };
  };
}

const sendersIn = (items: Record<string, { S: string }>[]) =>
  items.flatMap(Object.entries).flatMap(([name, { S }]) => (name.startsWith('sender:') ? [JSON.parse(S)] : []));

async function counting(): Promise<World> {
  const world = await dumpWorld(COUNT, { settings: { deadLetterTopic: 'dead' } });
  for (const key of ['a', 'a', 'a', 'b']) world.write('in', key, 'x');
  return world;
}

describe('a slow sender that is done', () => {
  const open = dumped('slow-sender.jsonl', counting, async (world) => {
    const records = world.topics.records('in');
    const slow = world.instance('in');
    const stop = stopAt(({ phase, input }) => phase === 'after' && JSON.stringify(input).includes('done'));
    slow.gate = async (call) => {
      if (call.name === 'send' && call.phase === 'before')
        for (const count of [2, 3]) await world.instance('in').invoke(records.slice(0, count));
      stop(call);
    };
    await expect(slow.invoke(records.slice(0, 1))).rejects.toThrow('stopped');
    expect(world.read('out').at(-1)).toEqual(['a', '1']);
  });

  it('has the newest record of its key repeated', async () => {
    const { world, items } = await open();
    expect(sendersIn(items)).toMatchObject([{ done: true }]);
    expect(items.some(({ newest, repeatCount }) => newest && repeatCount)).toBe(true);

    await world.deliver('in');

    expect(world.read('out').join(' ')).toBe('a,3 b,1');
  });
});

describe('an entry whose topic is refused', () => {
  const refuse: Gate = ({ name, input }) => {
    if (name === 'send' && input[0].topic === 'out') throw new TopicRefused('Topic "out" does not exist.', 'out');
  };
  const deliver = (world: World) =>
    Object.assign(world.instance('in'), { gate: refuse }).invoke(world.topics.records('in'));
  const open = dumped('refusal.jsonl', counting, (world) => expect(deliver(world)).rejects.toThrow('waited for'));

  it('is waited for from the stored time on', async () => {
    const { world, items } = await open();
    expect(sendersIn(items)).toMatchObject([{ deadline: world.now }]);

    world.now += 600_000;
    await deliver(world);

    expect(world.read('dead').join(' ')).toBe('a,1 a,2 a,3 b,1');
  });
});

describe('a table that started at the latest offset, and is being loaded again', () => {
  const [FIRST, ROWS] = [2, 40];

  async function joining(): Promise<World> {
    const join = `{type: leftJoin, table: rows, valueJoiner: {expression: str(value2), resultType: string}}`;
    const more = 'tables: {rows: {topic: rows, keyType: string, valueType: string}}';
    const world = await dumpWorld(pipeline([join], { more }), { settings: { lateStarts: ['rows'] } });
    for (let n = 0; n < ROWS; n++) world.write('rows', `k${n}`, `row ${n}`);
    return world;
  }

  const open = dumped('restore.jsonl', joining, async (world) => {
    const rows = world.topics.records('rows');
    await world.instance('rows').invoke(rows.slice(FIRST));
    await resetFunction(world.table, 'app.main');
    const instance = world.instance('rows');
    let remaining = 600_000;
    const stop = stopAt(({ name, phase }) => name === 'UpdateItem' && phase === 'after');
    instance.gate = (call) => {
      // With its time nearly up, the instance commits after one row.
      if (call.name === 'fetch') remaining = 200_000;
      stop(call);
    };
    await expect(instance.invoke(rows.slice(-1), () => remaining)).rejects.toThrow('stopped');
  });

  async function joined(world: World) {
    world.commit('rows', ROWS);
    await world.instance('in').invoke([FIRST - 1, FIRST, ROWS - 1].map((n) => world.write('in', `k${n}`, 'x', 500)));
    return world.read('out').map(([, value]) => value);
  }

  it('is loaded to its end before anything is joined', async () => {
    const { world, items } = await open();
    const { header } = expandJson<{ header: TaskHeader }>(items.find(({ state }) => state).state.B);
    expect(header.positions['rows/0']).toMatchObject({ next: FIRST + 1, restoreUntil: ROWS });

    expect(await joined(world)).toEqual(['None', `row ${FIRST}`, `row ${ROWS - 1}`]);
  });

  it('starts at the same offset after another reset', async () => {
    const { world } = await open();
    await resetFunction(world.table, 'app.main');

    expect(await joined(world)).toEqual(['None', `row ${FIRST}`, `row ${ROWS - 1}`]);
  });
});

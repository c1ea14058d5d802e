import { createHash, randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { RING_SIZE } from '../../../lib/state/commit/log.js';
import { resetFunction } from '../../../lib/task/inspect.js';
import { COUNT, mapValue, pipeline } from '../../helpers/pipelines.js';
import { stopAt, World, type Call } from '../../helpers/world.js';

const manual = (source: string) =>
  pipeline([mapValue(source, 'string', { stores: ['kept'], globalCode: 'import hashlib' })], {
    more: 'stores: {kept: {type: keyValue, keyType: string, valueType: string}}',
  });
/** Stores the value, and answers with a digest of what was there. */
const SWAP = manual('old = kept.get(key)\nkept.put(key, value)\nold and hashlib.md5(old.encode()).hexdigest()');
const many = (world: World, count: number, value: (n: number) => string = () => 'x') =>
  Array.from({ length: count }, (_, n) => world.write('in', `key-${n}`, value(n)));
const noise = (length: number) => randomBytes(length / 2).toString('hex');

describe('sizes', () => {
  it('commits one batch of 10,000 distinct keys', async () => {
    const world = await World.of(COUNT);

    await world.instance('in').invoke(many(world, 10_000));
    await world.instance('in').invoke(many(world, 10_000));

    const state = await world.state();
    expect(state).toHaveLength(10_000);
    expect(state.every((line) => line.endsWith(' 2'))).toBe(true);
    expect(world.read('out')).toHaveLength(20_000);
  });

  it.each([
    ['the log', 2_000_000],
    ['the tree', 5_000_000],
  ])('keeps a value of megabytes in %s', async (_, length) => {
    const world = await World.of(SWAP);
    const value = noise(length);

    await world.instance('in').invoke([world.write('in', 'k', value)]);
    await world.instance('in').invoke([world.write('in', 'k', 'small')]);

    expect(world.read('out').at(-1)).toEqual(['k', createHash('md5').update(value).digest('hex')]);
  });

  it('sends outputs that overflowed the entry after a stop', async () => {
    const world = await World.of(manual('value'));
    const batch = many(world, 4, () => noise(500_000));
    const instance = world.instance('in');
    instance.gate = stopAt(({ name }) => name === 'send');
    await expect(instance.invoke(batch)).rejects.toThrow('stopped');

    await world.deliver('in');

    expect(world.read('out')).toEqual(world.read('in'));
  });

  it('keeps empty, very long and odd keys apart', async () => {
    const world = await World.of(COUNT);
    const keys = ['', '\0', '\0\0', 'é', '😀', '__proto__', 'k'.repeat(50_000), `${'k'.repeat(50_000)}!`];
    const write = () => keys.map((key) => world.write('in', key, 'x'));

    await world.instance('in').invoke([...write(), ...many(world, 40_000)]);
    await world.instance('in').invoke(write());

    expect(world.read('out').slice(-keys.length)).toEqual(keys.map((key) => [key, '2']));
  });

  it('pages through a store larger than a fetch ahead, for a key that nobody could predict', async () => {
    const world = await World.of(
      manual(
        'if key: kept.put(key, value)\nif value == "count": return str(sum(1 for _ in kept.all()))\nkept.get(value)',
      ),
    );
    await world.instance('in').invoke(many(world, 6000, (n) => `${n} ${'.'.repeat(1000)}`));

    await world.instance('in').invoke([world.write('in', null, 'key-1234'), world.write('in', null, 'count')]);

    expect(
      world
        .read('out')
        .slice(-2)
        .map(([, value]) => value!.slice(0, 5)),
    ).toEqual(['1234 ', '6000']);
  });
});

describe('DynamoDB', () => {
  it('loses the answer to the commit, which then counts once', async () => {
    const world = await World.of(COUNT);
    const instance = world.instance('in');
    let lost = 0;
    instance.table.client.middlewareStack.add(
      (next) => async (args) => {
        const result = await next(args);
        const isCommit = JSON.stringify(args.input).includes('outputCount":{');
        if (isCommit && lost++ === 0) throw Object.assign(new Error('no answer'), { name: 'TimeoutError' });
        return result;
      },
      { step: 'deserialize', priority: 'high' },
    );

    await instance.invoke([world.write('in', 'a', 'x')]);

    expect(lost).toBe(1);
    expect(world.read('out')).toEqual([['a', '1']]);
    expect(world.telemetry.total('CommitConflicts')).toBe(0);
  });

  it('leaves keys and items unprocessed, which are asked for again', async () => {
    const world = await World.of(COUNT);
    const held = new WeakMap<object, unknown[]>();
    const withheld = { BatchGetItem: 0, BatchWriteItem: 0 };
    const throttle = ({ name, phase, input, output }: Call) => {
      if (name !== 'BatchGetItem' && name !== 'BatchWriteItem') return;
      const [table, request] = Object.entries<{ Keys: unknown[] }>(input.RequestItems)[0]!;
      const list = Array.isArray(request) ? request : request.Keys;
      if (phase === 'before') return held.set(input, list.splice(Math.ceil(list.length / 2)));
      const rest = held.get(input)!;
      withheld[name] += rest.length;
      if (name === 'BatchGetItem') output.UnprocessedKeys = { [table]: { Keys: rest } };
      else output.UnprocessedItems = { [table]: rest };
    };
    for (const count of [35_000, 2000]) {
      const instance = world.instance('in');
      instance.gate = throttle;
      await instance.invoke(many(world, count));
    }

    expect(
      world
        .read('out')
        .slice(-2000)
        .every(([, count]) => count === '2'),
    ).toBe(true);
    expect(Math.min(...Object.values(withheld))).toBeGreaterThan(0);
  });

  it('is asked three times in sequence for a warm batch, also when the log is folded', async () => {
    const world = await World.of(COUNT);
    const instance = world.instance('in');
    await instance.invoke(many(world, 100));
    let names: string[] = [];
    // The query for garbage runs beside the sending.
    instance.gate = ({ name, phase }) => phase === 'before' && name !== 'send' && name !== 'Query' && names.push(name);

    for (let n = 0; n < 40; n++, names = []) {
      await instance.invoke(many(world, 100));
      expect(names).toEqual(['GetItem', 'PutItem', 'UpdateItem']);
    }
  });

  it('holds an item of a later format, which is refused', async () => {
    const world = await World.of(COUNT);
    const { PutItemCommand } = await import('@aws-sdk/client-dynamodb');
    const Item = { pk: { S: 'app.main#0#outbox' }, sk: { S: '-' }, v: { N: '3' } };
    await world.table.client.send(new PutItemCommand({ TableName: world.config.tableName, Item }));
    world.write('in', 'a', 'x');

    await expect(world.deliver('in')).rejects.toThrow(/format version 3.*reads versions 1 to 2/);
  });
});

describe('the log', () => {
  it('stays a ring, and an instance that slept through a whole turn of it reloads', async () => {
    const world = await World.of(COUNT);
    const [sleeper, busy] = [world.instance('in'), world.instance('in')];
    await sleeper.invoke(many(world, 1));
    for (let n = 0; n < RING_SIZE + 10; n++) await busy.invoke(many(world, 1));

    await sleeper.invoke(many(world, 1));

    expect(world.read('out').at(-1)).toEqual(['key-0', String(RING_SIZE + 12)]);
    expect(await world.table.keysStartingWith('app.main#0#log')).toHaveLength(RING_SIZE);
  });

  it('gets rid of replaced pages, and of those from a fold that was never committed', async () => {
    const world = await World.of(SWAP);
    const blobs = async () => (await world.table.keysStartingWith('app.main#0#blob')).length;
    const fold = () => many(world, 50, () => '.'.repeat(90_000));
    await world.instance('in').invoke([world.write('in', 'first', 'x')]);
    for (let n = 0; n < 2; n++) await world.instance('in').invoke(fold());
    const steady = await blobs();

    const batch = fold();
    const doomed = world.instance('in');
    doomed.gate = stopAt(({ name, input }) => name === 'PutItem' && input.Item.pk.S.includes('#log#'));
    await expect(doomed.invoke(batch)).rejects.toThrow('stopped');
    expect(await blobs()).toBeGreaterThan(steady + 30);
    await world.instance('in').invoke(batch);
    for (let n = 0; n < 2; n++) await world.instance('in').invoke(fold());

    expect(await blobs()).toBeLessThan(steady + 10);
  });

  it('gets rid of pages that a slow loser wrote after its note had been swept', async () => {
    const world = await World.of(SWAP);
    const fold = () => many(world, 50, () => '.'.repeat(90_000));
    await world.instance('in').invoke([world.write('in', 'first', 'x')]);
    const batch = fold();
    const slow = world.instance('in');
    let otherCommits: Promise<unknown> | undefined;
    let loser = '';
    slow.gate = ({ name, input }) => {
      if (name === 'PutItem' && input.Item.pk.S.endsWith('#notes')) loser ||= input.Item.sk.S;
      if (name !== 'BatchWriteItem') return;
      return (otherCommits ??= world.deliver('in').then(() => world.instance('in').invoke(fold())));
    };
    await slow.invoke(batch);
    expect(await world.table.keysStartingWith(`app.main#0#blob#${loser}`)).not.toEqual([]);

    await world.instance('in').invoke(fold());

    expect(await world.table.keysStartingWith(`app.main#0#blob#${loser}`)).toEqual([]);
  });

  it('starts afresh after a reset, in a warm instance too', async () => {
    const world = await World.of(COUNT);
    const warm = world.instance('in');
    await warm.invoke(many(world, 1));

    await resetFunction(world.table, 'app.main');
    await world.instance('in').invoke([world.write('in', 'other', 'x')]);
    await warm.invoke(many(world, 1));

    expect(world.read('out').at(-1)).toEqual(['key-0', '1']);
  });
});

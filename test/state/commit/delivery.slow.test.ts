import { describe, expect, it } from 'vitest';
import { RING_SIZE } from '../../../lib/state/commit/log.js';
import { Outbox } from '../../../lib/state/commit/outbox.js';
import { ServiceError } from '../../../lib/support/errors.js';
import { COUNT, COUNT_OPERATIONS, pipeline, python } from '../../helpers/pipelines.js';
import { stopAt, Stopped, World, type Call } from '../../helpers/world.js';

/** Two mappings feed one task. */
const DEFINITION = pipeline(['{type: merge, stream: other}', ...COUNT_OPERATIONS], {
  more: '  other: {topic: other, keyType: string, valueType: string}',
});
const counts = (world: World) => world.read('out').map(([key, count]) => `${key}${count}`);

/** The sender of `a1` is frozen before it sends, while the other mapping makes `commits` commits. */
async function slowSender(commits: number, diesAfterSending: boolean, definition = DEFINITION) {
  const world = await World.of(definition);
  const batch = [world.write('in', 'a', 'x')];
  const [slow, other] = [world.instance('in'), world.instance('other')];
  const failures: unknown[] = [];
  let sends = 0;
  slow.gate = async ({ name, phase }) => {
    if (diesAfterSending && sends > 0 && (name !== 'send' || phase === 'after')) throw new Stopped();
    if (name !== 'send' || phase === 'after' || sends++ > 0) return;
    for (let n = 0; n < commits; n++) {
      await other.invoke([world.write('other', n < 2 ? 'a' : 'b', 'x', 2000)]).catch((error) => failures.push(error));
    }
  };
  await slow.invoke(batch).catch((error) => expect(error).toBeInstanceOf(Stopped));
  return { world, batch, other, failures };
}

describe('a sender whose entry another has sent', () => {
  it("has its keys' newest records repeated, and no others", async () => {
    const { world } = await slowSender(3, false);

    expect(counts(world)).toEqual(['a1', 'a2', 'a3', 'a3', 'b1', 'a1', 'a3']);
  });

  it('leaves the record once it is done', async () => {
    const { world, other } = await slowSender(3, false);

    await other.invoke([world.write('other', 'b', 'x', 2000)]);

    expect(counts(world).slice(-3)).toEqual(['a1', 'a3', 'b2']);
    expect((await new Outbox(world.table, 'app.main#0').read()).senders).toEqual([]);
  });

  it('is made up for by the retry of its batch if it dies first', async () => {
    const { world, batch } = await slowSender(3, true);
    expect(counts(world).at(-1)).toBe('a1');

    await world.instance('in').invoke(batch);

    expect(counts(world).slice(-2)).toEqual(['a1', 'a3']);
  });

  it('is made up for by every batch until its deadline, and once after it', async () => {
    const { world, other } = await slowSender(2, true);

    for (const wait of [0, 700_000, 0]) {
      world.now += wait;
      await other.invoke([world.write('other', 'b', 'x', 2000)]);
    }

    expect(counts(world)).toEqual(['a1', 'a2', 'a3', 'a1', 'a3', 'b1', 'a3', 'b2', 'b3']);
  });

  it('does not hold up the other mapping, however far the ring goes round', async () => {
    const { world, failures } = await slowSender(RING_SIZE + 2, false);

    expect(failures).toEqual([]);
    expect(counts(world).slice(-3)).toEqual([`b${RING_SIZE}`, 'a1', 'a3']);
  });
});

describe('a slow sender across a rebalance', () => {
  /** The new poller gets the same batch, and then `commits` more. */
  async function rebalanced(definition: string, commits: number, dies: boolean) {
    const world = await World.of(definition);
    const batch = [world.write('in', 'a', '1')];
    const [slow, next] = [world.instance('in'), world.instance('in')];
    let sends = 0;
    slow.gate = async ({ name, phase }) => {
      if (dies && sends > 0 && (name !== 'send' || phase === 'after')) throw new Stopped();
      if (name !== 'send' || phase === 'after' || sends++ > 0) return;
      await next.invoke(batch);
      for (let n = 0; n < commits; n++) await next.invoke([world.write('in', n === 0 ? 'a' : 'b', '2')]);
    };
    await slow.invoke(batch).catch((error) => expect(error).toBeInstanceOf(Stopped));
    return { world, next, last: () => counts(world).findLast((count) => count.startsWith('a')) };
  }

  it.each([2, RING_SIZE + 2])('that dies after %i commits is made up for by the next batch', async (commits) => {
    const { world, next, last } = await rebalanced(COUNT, commits, true);
    expect(last()).toBe('a1');

    await next.invoke([world.write('in', 'b', 'x')]);

    expect(last()).toBe('a2');
  });

  it('makes up for itself when the ring has gone round', async () => {
    expect((await rebalanced(COUNT, RING_SIZE + 2, false)).last()).toBe('a2');
  });

  it('can leave an old value last in a stateless function, as docs/guarantees.md says', async () => {
    expect((await rebalanced(pipeline([]), 1, false)).last()).toBe('a1');
  });
});

it('repeats keys for a send that has failed only at first, and when its request can no longer land', async () => {
  const world = await World.of(COUNT);
  const instance = world.instance('in');
  const batch = [world.write('in', 'a', 'x')];
  instance.gate = ({ name }) => name === 'send' && Promise.reject(new ServiceError('Kafka is away'));
  await expect(instance.invoke(batch)).rejects.toThrow('Kafka is away');
  instance.gate = () => undefined;
  await instance.invoke(batch);

  for (const [key, wait] of [
    ['a', 1000],
    ['b', 1000],
    ['b', 60_000],
    ['b', 1000],
  ] as const) {
    world.now += wait;
    await instance.invoke([world.write('in', key, 'x')]);
  }

  expect(counts(world)).toEqual(['a1', 'a2', 'b1', 'a2', 'b2', 'b3']);
});

it('sends nothing again for a batch that was finished', async () => {
  const world = await World.of(DEFINITION);
  world.write('in', 'a', 'x');

  await world.deliver('in');
  await world.deliver('in');

  expect(counts(world)).toEqual(['a1']);
});

it('does not take a record without a key for one with the key "undefined"', async () => {
  const rekey = `{type: toStream, mapper: ${python('"undefined" if key == "a" else None', 'string')}}`;
  const { world } = await slowSender(3, false, DEFINITION.replace('{type: toStream}', rekey));

  expect(world.read('out').findLast(([key]) => key === 'undefined')).toEqual(['undefined', '3']);
});

it("sends nothing old for another's entry if the ring has gone round since it was read", async () => {
  const world = await World.of(DEFINITION);
  const batch = [world.write('in', 'a', 'x')];
  const [doomed, retry, other] = [world.instance('in'), world.instance('in'), world.instance('other')];
  doomed.gate = stopAt(({ name }) => name === 'send');
  await expect(doomed.invoke(batch)).rejects.toThrow('stopped');
  let updates = 0;
  retry.gate = async ({ name }) => {
    if (name !== 'UpdateItem' || updates++ > 0) return;
    await world.deliver('in');
    for (let n = 0; n < RING_SIZE + 2; n++) await other.invoke([world.write('other', n < 1 ? 'a' : 'b', 'x', 2000)]);
  };

  await retry.invoke(batch);

  expect(counts(world).findLast((count) => count.startsWith('a'))).toBe('a2');
});

it('keeps the outbox small however often a send fails', async () => {
  const world = await World.of(DEFINITION);
  const batch = [world.write('in', 'a', 'x')];
  const instance = world.instance('in');
  instance.gate = ({ name }) => {
    if (name === 'send') throw new ServiceError('Kafka is away');
  };
  for (let n = 0; n < 30; n++) await expect(instance.invoke(batch)).rejects.toThrow('Kafka is away');

  expect((await new Outbox(world.table, 'app.main#0').read()).senders.length).toBeLessThanOrEqual(2);
  await world.deliver('in');
  expect(counts(world)).toEqual(['a1']);
});

describe('a sender on record does not hold up the ring', () => {
  async function expectFullRing(world: World) {
    const other = world.instance('other');
    for (let n = 0; n <= RING_SIZE; n++) await other.invoke([world.write('other', 'b', 'x', 2000)]);
    expect(counts(world).at(-1)).toBe(`b${RING_SIZE + 1}`);
  }

  it('when the other mapping has put it there during the retry of its batch', async () => {
    const world = await World.of(DEFINITION);
    const batch = [world.write('in', 'a', 'x')];
    const [doomed, retry] = [world.instance('in'), world.instance('in')];
    doomed.gate = stopAt(({ name }) => name === 'send');
    await expect(doomed.invoke(batch)).rejects.toThrow('stopped');
    let sends = 0;
    retry.gate = ({ name }) => name === 'send' && sends++ === 0 && world.deliver('other');
    world.write('other', 'c', 'x', 2000);

    await retry.invoke(batch);

    await expectFullRing(world);
  });

  it('when its request to be put there has landed after its batch was finished', async () => {
    const world = await World.of(DEFINITION);
    await world.instance('in').invoke([world.write('in', 'a', 'x')]);
    const late = { id: 'late', topic: 'in', offset: 0, deadline: world.now + 600_000, from: 1, through: 1 };
    await new Outbox(world.table, 'app.main#0').register([late], []);

    await world.instance('in').invoke([world.write('in', 'a', 'x')]);

    await expectFullRing(world);
  });
});

describe('a slow mapping beside a busy one', () => {
  /** The busy one commits whenever the slow one is at a `vulnerable` call, unless it yields to its priority. */
  async function race(vulnerable: (call: Call) => boolean) {
    const world = await World.of(DEFINITION);
    const [slow, busy] = [world.instance('in'), world.instance('other')];
    let waiting: Promise<unknown> | undefined;
    let resume = () => {};
    slow.gate = async (call) => {
      if (waiting || call.phase === 'after' || !vulnerable(call)) return;
      await new Promise((goOn) => {
        const invocation = busy.invoke([world.write('other', 'a', 'x', 1000)]).then(goOn);
        busy.gate = ({ name, output }) => {
          if (name !== 'GetItem' || !output?.Item?.turn || waiting) return;
          waiting = invocation;
          goOn(undefined);
          return new Promise<void>((resolve) => (resume = resolve));
        };
      });
    };

    await slow.invoke([world.write('in', 'a', 'x', 5000)]);
    resume();
    await waiting;

    const total = world.read('other').length + 1;
    expect(counts(world).at(-1)).toBe(`a${total}`);
    expect(total).toBeLessThan(7);
    expect((await new Outbox(world.table, 'app.main#0').read()).priority).toBeUndefined();
  }

  it('gets priority to commit', () => race(({ name, input }) => name === 'PutItem' && /#log#/.test(input.Item.pk.S)));

  it('gets priority to send its newest records again', () => race(({ name }) => name === 'send'));

  it('is not waited for once it has died with priority', async () => {
    const world = await World.of(DEFINITION);
    await new Outbox(world.table, 'app.main#0').claimPriority({ id: 'dead', until: world.now + 5000 });

    await world.instance('in').invoke([world.write('in', 'a', 'x')]);

    expect(counts(world)).toEqual(['a1']);
  });
});

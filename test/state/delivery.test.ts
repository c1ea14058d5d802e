import { describe, expect, it } from 'vitest';
import { RING_SIZE } from '../../lib/state/log.js';
import { COUNT_STEPS, pipeline } from '../support/pipelines.js';
import { Stopped, World } from '../support/world.js';

/** Two mappings feed one task. */
const DEFINITION = pipeline(['{type: merge, stream: other}', ...COUNT_STEPS], {
  more: '  other: {topic: other, keyType: string, valueType: string}',
});
const counts = (world: World) => world.read('out').map(([key, count]) => `${key}${count}`);

/** The sender of `a1` is frozen before it sends, while the other mapping makes `commits` commits. */
async function overtaken(commits: number, diesAfterSending: boolean) {
  const world = await World.of(DEFINITION);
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

describe('a sender that was overtaken', () => {
  it("sends its keys' newest records again, and no others", async () => {
    const { world } = await overtaken(3, false);

    expect(counts(world)).toEqual(['a1', 'a2', 'a3', 'b1', 'a1', 'a3']);
  });

  it('is made up for by the retry of its batch if it dies first', async () => {
    const { world, batch } = await overtaken(3, true);
    expect(counts(world).at(-1)).toBe('a1');

    await world.instance('in').invoke(batch);

    expect(counts(world)).toEqual(['a1', 'a2', 'a3', 'b1', 'a1', 'a3']);
  });

  it('is made up for by anyone, once, after its deadline', async () => {
    const { world, other } = await overtaken(2, true);

    await other.invoke([world.write('other', 'b', 'x', 2000)]);
    world.now += 700_000;
    await other.invoke([world.write('other', 'b', 'x', 2000)]);
    await other.invoke([world.write('other', 'b', 'x', 2000)]);

    expect(counts(world)).toEqual(['a1', 'a2', 'a3', 'a1', 'b1', 'a3', 'b2', 'b3']);
  });

  it('keeps its entry in the log: the other mapping waits rather than overwrite it', async () => {
    const { world, failures } = await overtaken(RING_SIZE, false);

    expect(failures).toEqual([
      expect.objectContaining({ message: expect.stringContaining('waits for the batch from in') }),
    ]);
    await world.deliver('other');
    expect(counts(world).slice(-3)).toEqual(['a1', 'a3', `b${RING_SIZE - 2}`]);
  });
});

it('sends nothing again for a batch that was finished', async () => {
  const world = await World.of(DEFINITION);
  world.write('in', 'a', 'x');

  await world.deliver('in');
  await world.deliver('in');

  expect(counts(world)).toEqual(['a1']);
});

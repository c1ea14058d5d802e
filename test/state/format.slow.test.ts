// Opens the dump of each format, with every kind of store, buffer and internal topic.
import { describe, expect, it } from 'vitest';
import { FOLDING } from '../../lib/state/commit/task.js';
import { FORMAT_VERSION } from '../../lib/state/dynamodb/table-schema.js';
import { mapValue, pipeline } from '../helpers/pipelines.js';
import { stopAt, type World } from '../helpers/world.js';
import { Dump, dumpWorld, itemsOf, RECORDING } from './dump.js';

function writeRound(world: World, round: number): void {
  const time = 100_000 + round * 3000;
  const append = (topic: string, key: Buffer, value: Buffer) =>
    world.topics.append({ topic, key, value, timestamp: time, headers: [] });
  append('towns', Buffer.from([0, 0, 0, 0, 0, 0, 0, round % 3]), Buffer.from(`town ${round % 4}`));
  append('prices', Buffer.from('ann'), Buffer.from(new Float64Array([round + 0.5]).buffer).reverse());
  append('colours', Buffer.from(`s${round % 3}`), Buffer.from([round, 255]));
  world.write('shops', `s${round % 4}`, { town: (round * 2) % 3 }, time);
  world.write('orders', round % 3 ? 'ann' : 'bø', { shop: `s${round % 2}`, n: round }, time + 1);
  if (round % 2) world.write('payments', 'ann', { n: round }, time + 2);
}

/** Each mapping gets its whole topic; the stored offsets skip what is done. */
async function deliverOnce(world: World, stopBeforeSending = false): Promise<void> {
  for (const { id, inputs } of world.plan.pipelines) {
    for (const { topic } of inputs) {
      const instance = world.instance(topic, id);
      if (stopBeforeSending && id === 'app.noted') instance.gate = stopAt(({ name }) => name === 'send');
      await instance.invoke(world.topics.records(topic)).catch((error) => expect(error.message).toContain('stopped'));
    }
  }
}

/** Leaves an unsent entry, a sender on record, and messages that nobody has read. */
async function firstHalf(world: World): Promise<void> {
  for (let round = 0; round < 7; round++) {
    writeRound(world, round);
    await deliverOnce(world, round >= 5);
  }
}

async function secondHalf(world: World) {
  const outputs = world.plan.pipelines
    .flatMap((planned) => planned.outputs)
    .filter((topic) => topic.startsWith('out.'));
  const before = outputs.map((topic) => world.topics.records(topic).length);
  for (let round = 7; round < 12; round++) {
    writeRound(world, round);
    await deliverOnce(world);
  }
  const sent = outputs.map((topic, n) => ({ topic, records: world.read(topic).slice(before[n]) }));
  return [...sent, { state: (await world.state()).map((line) => line.slice(0, 80)) }];
}

/** From format 2 on, only the first two records have the key `k`, so that the bookmark has its newest one to repeat. */
async function slowBatch(format: number) {
  const world = await dumpWorld(pipeline([mapValue('print(value)\nvalue')]));
  const batch = Array.from({ length: 30 }, (_, n) => world.write('in', format === 1 || n < 2 ? 'k' : 'j', `v${n}`));
  const run = (records: number) =>
    world.instance('in').invoke(batch, () => (world.logs.length < records ? 600_000 : 200_000));
  return { world, run };
}

type Sent = [key: string | null, value: string | null][];

function withoutRepeats(records: Sent): Sent {
  return records.filter(([key, value], n) => records.slice(0, n).findLast(([other]) => other === key)?.[1] !== value);
}

/** The records that are left over when the others are looked for in `all`, in their order. */
function outOfSequence(records: Sent, all: Sent): Sent {
  let found = 0;
  for (const [key, value] of all) if (records[found]?.[0] === key && records[found]![1] === value) found++;
  return records.slice(found);
}

if (RECORDING) {
  const dump = RECORDING;
  it('records the present format', async () => {
    Object.assign(FOLDING, { entries: 3, inlineBytes: 400 });
    const world = await dumpWorld(dump.text('definition.yaml'));
    await firstHalf(world);
    const items = await itemsOf(world);
    // A real overflow would make the file large, so one entry's state is moved into a blob here.
    const newest = items
      .filter(({ pk }) => pk!.S!.startsWith('app.paid#0#log'))
      .sort((a, b) => Number(b.sequence!.N) - Number(a.sequence!.N))[0]!;
    items.push({ pk: { S: 'app.paid#0#blob#overflow#0' }, sk: { S: '-' }, v: newest.v!, data: newest.state! });
    newest.state = { S: 'overflow:0:1' };
    dump.save(
      'items.jsonl',
      items.sort((a, b) => a.pk!.S!.localeCompare(b.pk!.S!)),
    );
    const topics = new Set(world.plan.pipelines.flatMap(({ inputs }) => inputs.map(({ topic }) => topic)));
    dump.save(
      'topics.jsonl',
      [...topics].flatMap((topic) => world.topics.records(topic)),
    );
    dump.save('expected.jsonl', await secondHalf(world));

    const slow = await slowBatch(FORMAT_VERSION);
    await expect(slow.run(2)).rejects.toThrow('Time ran out');
    dump.save('bookmark.jsonl', await itemsOf(slow.world));
  });
}

describe.each([1, 2])('format %i', (format) => {
  const dump = new Dump(`format-${format}`);

  it('has every kind of item in the dump', () => {
    const items = [...dump.load('items.jsonl'), ...dump.load('bookmark.jsonl')];
    const origins = dump.load('topics.jsonl').flatMap(({ headers }) => headers);

    expect(new Set(items.map(({ pk }) => /#(tasks|outbox|log|blob|notes|bookmark)/.exec(pk.S)![1])).size).toBe(6);
    expect(items.some((item) => Object.keys(item).some((name) => name.startsWith('sender:')))).toBe(true);
    expect(new Set(items.map(({ v }) => v.N))).toEqual(new Set([`${format}`]));
    expect(new Set(origins.map(({ value }) => String(value)[0]))).toEqual(new Set([`${format}`]));
  });

  it('opens the dump, and carries on as the release that wrote it did', async () => {
    const world = await dumpWorld(dump.text('definition.yaml'));
    await dump.restore(world, 'items.jsonl');
    for (const record of dump.load('topics.jsonl')) world.topics.append(record);
    const expected = dump.load('expected.jsonl');

    const outcome = await secondHalf(world);

    expect(outcome.at(-1)).toEqual(expected.at(-1));
    expect(outcome).toHaveLength(expected.length);
    // That release may have repeated a key's newest record more often than this one has to.
    outcome.forEach((part, n) => {
      expect('records' in part ? part.records : part.state).not.toHaveLength(0);
      if (!('records' in part)) return;
      expect(part.topic).toBe(expected[n].topic);
      expect(outOfSequence(part.records, expected[n].records)).toEqual([]);
      expect(withoutRepeats(part.records)).toEqual(withoutRepeats(expected[n].records));
    });
  });

  it('goes on from a bookmark', async () => {
    const { world, run } = await slowBatch(format);
    await dump.restore(world, 'bookmark.jsonl');
    const next = `v${dump.load('bookmark.jsonl')[0].next.N}`;

    await expect(run(1)).rejects.toThrow('Time ran out');

    const start = format === 1 ? [`k ${next}`] : ['k v1', `j ${next}`];
    expect(
      world
        .read('out')
        .map((record) => record.join(' '))
        .slice(0, start.length),
    ).toEqual(start);
  });
});

// format-1/ holds a table and its internal topics as that format left them in mid-flight. Never record it again:
// every later release has to open these very files. A new format gets a folder of its own, with RECORD_FORMAT=<folder>.
import { readFileSync, writeFileSync } from 'node:fs';
import { PutItemCommand, ScanCommand } from '@aws-sdk/client-dynamodb';
import { expect, it } from 'vitest';
import { FOLDING } from '../../lib/state/task.js';
import { mapValue, pipeline } from '../support/pipelines.js';
import { stopAt, World } from '../support/world.js';

const folder = process.env.RECORD_FORMAT ?? 'format-1';
const file = (name: string) => new URL(`${folder}/${name}`, import.meta.url);
const DEFINITION = readFileSync(file('definition.yaml'), 'utf8');

const fromBase64 = (name: string, value: unknown) =>
  ['B', 'key', 'value'].includes(name) && typeof value === 'object' && value && 'base64' in value
    ? Buffer.from(String(value.base64), 'base64')
    : value;
function toBase64(this: Record<string, unknown>, name: string, value: unknown) {
  return this[name] instanceof Uint8Array ? { base64: Buffer.from(this[name]).toString('base64') } : value;
}
const load = (name: string) =>
  readFileSync(file(name), 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line, fromBase64));
const save = (name: string, lines: unknown[]) =>
  writeFileSync(file(name), lines.map((line) => `${JSON.stringify(line, toBase64)}\n`).join(''));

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

async function itemsOf({ table, config }: World) {
  return (await table.client.send(new ScanCommand({ TableName: config.tableName }))).Items!;
}

async function restore({ table, config }: World, name: string): Promise<void> {
  for (const Item of load(name)) await table.client.send(new PutItemCommand({ TableName: config.tableName, Item }));
}

async function slowBatch() {
  const world = await World.of(pipeline([mapValue('print(value)\nvalue')]));
  const batch = Array.from({ length: 30 }, (_, n) => world.write('in', 'k', `v${n}`));
  const run = (records: number) =>
    world.instance('in').invoke(batch, () => (world.logs.length < records ? 600_000 : 200_000));
  return { world, run };
}

if (process.env.RECORD_FORMAT) {
  it('records the present format', async () => {
    Object.assign(FOLDING, { entries: 3, inlineBytes: 400 });
    const world = await World.of(DEFINITION);
    await firstHalf(world);
    const items = await itemsOf(world);
    // A real overflow would make the file large, so one entry's state is moved into a blob here.
    const newest = items
      .filter(({ pk }) => pk!.S!.startsWith('app.paid#0#log'))
      .sort((a, b) => Number(b.sequence!.N) - Number(a.sequence!.N))[0]!;
    items.push({ pk: { S: 'app.paid#0#blob#overflow#0' }, sk: { S: '-' }, v: newest.v!, data: newest.state! });
    newest.state = { S: 'overflow:0:1' };
    save(
      'items.jsonl',
      items.sort((a, b) => a.pk!.S!.localeCompare(b.pk!.S!)),
    );
    const topics = new Set(world.plan.pipelines.flatMap(({ inputs }) => inputs.map(({ topic }) => topic)));
    save(
      'topics.jsonl',
      [...topics].flatMap((topic) => world.topics.records(topic)),
    );
    save('expected.jsonl', await secondHalf(world));

    const slow = await slowBatch();
    await expect(slow.run(2)).rejects.toThrow('Time ran out');
    save('bookmark.jsonl', await itemsOf(slow.world));
  });
}

it('has every kind of item in the dump', () => {
  const items = [...load('items.jsonl'), ...load('bookmark.jsonl')];

  expect(new Set(items.map(({ pk }) => /#(tasks|outbox|log|blob|notes|bookmark)/.exec(pk.S)![1])).size).toBe(6);
  expect(items.some((item) => Object.keys(item).some((name) => name.startsWith('sender:')))).toBe(true);
});

it('opens the dump, and carries on as the release that wrote it did', async () => {
  const world = await World.of(DEFINITION);
  await restore(world, 'items.jsonl');
  for (const record of load('topics.jsonl')) world.topics.append(record);

  const outcome = await secondHalf(world);

  expect(outcome).toEqual(load('expected.jsonl'));
  for (const part of outcome) expect('records' in part ? part.records : part.state).not.toHaveLength(0);
});

it('goes on from a bookmark', async () => {
  const { world, run } = await slowBatch();
  await restore(world, 'bookmark.jsonl');

  await expect(run(1)).rejects.toThrow('Time ran out');

  expect(world.read('out')[0]).toEqual(['k', `v${load('bookmark.jsonl')[0].next.N}`]);
});

// Damaged items and messages give the right answer or a clear error, never a crash or a hang.
import { PutItemCommand, ScanCommand, type AttributeValue } from '@aws-sdk/client-dynamodb';
import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { Outbox } from '../../lib/state/commit/outbox.js';
import { FOLDING } from '../../lib/state/commit/task.js';
import { KsmlError } from '../../lib/support/errors.js';
import { resetFunction } from '../../lib/task/inspect.js';
import { COUNT, COUNT_OPERATIONS, pipeline, python } from '../helpers/pipelines.js';
import { seeded, type Random } from '../helpers/random.js';
import { planOf } from '../helpers/run.js';
import { stopAt, World } from '../helpers/world.js';

type RawItem = Record<string, AttributeValue>;

const ODD_JSON = ['null', '-1', '1.5', '1e99', '9007199254740991', '""', '"x"', '"{"', 'true', '[]', '{}', '[null]'];
const pick = <T>(items: readonly T[], random: Random) => items[random(items.length)]!;

function damagedBytes(bytes: Uint8Array, random: Random): Buffer {
  if (random(2) === 0) return Buffer.from(bytes.subarray(0, random(bytes.length)));
  const copy = Buffer.from(bytes);
  copy[random(copy.length)]! ^= 1 << random(8);
  return copy;
}

/** Bytes are changed or cut off, or one word, number or string gives way to another kind of value. */
function damagedText(text: string, random: Random): string {
  const tokens = [...text.matchAll(/"(?:[^"\\]|\\.)*"|[\w/-]+/g)];
  const how = random(6);
  if (how === 0 || tokens.length === 0) return pick(ODD_JSON, random);
  if (how === 1) return damagedBytes(Buffer.from(text), random).toString();
  const { 0: token, index } = pick(tokens, random);
  return text.slice(0, index) + pick(ODD_JSON, random) + text.slice(index + token.length);
}

function damagedAttribute({ S, B }: AttributeValue, random: Random): AttributeValue {
  if (random(3) === 0)
    return pick([{ NULL: true }, { BOOL: true }, { L: [] }, { M: {} }, { S: 'x' }, { N: '7' }], random);
  if (B) return { B: damagedBytes(B, random) };
  return S ? { S: damagedText(S, random) } : { N: pick(['0', '-1', '1.5', '3', '9007199254740991', '1e30'], random) };
}

/** The error's message, if there is one. */
async function failureOf(work: Promise<unknown>, what: string): Promise<string | undefined> {
  const error = await work.then(
    () => undefined,
    (thrown: Error) => thrown,
  );
  if (error) expect(error, `${what}: ${error.stack}`).toBeInstanceOf(KsmlError);
  return error?.message;
}

describe('stored items', () => {
  /** Pages, notes, a sender on record, a claim, and an unsent entry whose outputs have overflowed. */
  async function storedWorld() {
    Object.assign(FOLDING, { entries: 2, inlineBytes: 0 });
    const world = await World.of(COUNT);
    for (let n = 0; n < 3; n++) await world.instance('in').invoke([world.write('in', 'a', 'x')]);
    const outbox = new Outbox(world.table, 'app.main#0');
    await outbox.register([{ id: 'slow', topic: 'in', offset: 2, deadline: world.now, from: 3, through: 3 }], []);
    await outbox.claimPriority({ id: 'slow', until: world.now });
    const headers = [{ key: 'noise', value: randomBytes(400_000) }];
    const doomed = world.instance('in');
    doomed.gate = stopAt(({ name }) => name === 'send');
    await expect(doomed.invoke([{ ...world.write('in', 'a', 'x'), headers }])).rejects.toThrow('stopped');
    world.write('in', 'a', 'x');

    const TableName = world.config.tableName;
    const { Items } = await world.table.client.send(new ScanCommand({ TableName }));
    async function deliverOn(items: RawItem[]) {
      await resetFunction(world.table, 'app.main');
      await Promise.all(items.map((Item) => world.table.client.send(new PutItemCommand({ TableName, Item }))));
      world.topics.dropBelow('out', 0, (await world.topics.fetch('out', 0, 0)).endOffset);
      await world.deliver('in');
      expect(world.read('out').at(-1)).toEqual(['a', '5']);
    }
    const kindOf = ({ pk }: RawItem) => pk!.S!.split('#')[2] ?? 'tasks';
    expect(new Set(Items!.map(kindOf))).toEqual(new Set(['tasks', 'outbox', 'log', 'notes', 'blob']));
    const places = Items!.flatMap((item) =>
      Object.keys(item).flatMap((name) => (name === 'pk' || name === 'sk' ? [] : [{ item, name }])),
    );
    const others = (item: RawItem) => Items!.filter((other) => other !== item);
    return { world, places, others, deliverOn };
  }

  it('may lack any one attribute, and no output goes missing in silence', async () => {
    const { world, places, others, deliverOn } = await storedWorld();
    const failures = new Set<string | undefined>();

    for (const { item, name } of places) {
      const rest = Object.fromEntries(Object.entries(item).filter(([other]) => other !== name));
      const failure = await failureOf(deliverOn([...others(item), rest]), `${item.pk!.S} without ${name}`);
      if (!failure) expect(world.read('out')).toContainEqual(['a', '4']);
      failures.add(failure);
    }

    expect([...failures]).toContainEqual(expect.stringContaining('attribute outputs of app.main#0#log#4 is missing'));
  });

  it('may have any one attribute damaged', async () => {
    const { places, others, deliverOn } = await storedWorld();
    const random = seeded(1);
    const failures = [];

    for (const { item, name } of [...places, ...places]) {
      const damaged = damagedAttribute(item[name]!, random);
      const what = `${item.pk!.S} with ${name} ${JSON.stringify(damaged).slice(0, 200)}`;
      failures.push(await failureOf(deliverOn([...others(item), { ...item, [name]: damaged }]), what));
    }

    expect(failures.filter((failure) => failure?.includes('A stored item is damaged')).length).toBeGreaterThan(20);
  });
});

describe('records on internal topics', () => {
  const tables = (operations: string) => `
tables:
  rows: {topic: in, keyType: string, valueType: json}
  right: {topic: right, keyType: string, valueType: json}
pipelines:
  main: {from: rows, via: [${operations}, {type: toStream}], to: {topic: out}}
`;
  const group = python('value["group"]', 'string');
  const keep = python('value1', 'json');
  const touch = `{type: transformValue, mapper: ${python('{**value, "seen": True}', 'json')}}`;

  it.each([
    [
      'a repartition',
      pipeline([`{type: transformKey, mapper: ${group}}`, '{type: repartition}', touch, ...COUNT_OPERATIONS], {
        types: 'string, json',
      }),
    ],
    [
      "a table's groupBy",
      tables(
        `{type: groupBy, mapper: ${python('(value["group"], value)', '(string, json)')}}, {type: reduce, adder: ${keep}, subtractor: ${keep}}`,
      ),
    ],
    [
      'a foreign-key join',
      tables(`{type: leftJoin, table: right, foreignKeyExtractor: ${group}, valueJoiner: ${keep}}`),
    ],
  ])('of %s may be damaged anywhere', async (_, yaml) => {
    const random = seeded(2);
    for (const { name: topic } of (await planOf(yaml)).plan.internalTopics) {
      const skipBefore = { [topic]: { 0: 0 } };
      const world = await World.of(yaml, { settings: { deadLetterTopic: 'dead', skipBefore } });
      world.write('right', 'g', { name: 'G' });
      for (const n of [1, 2]) await world.instance('in').invoke([world.write('in', 'k', { group: 'g', n })]);
      for (const { name } of world.plan.internalTopics) await world.deliver(name);
      const samples = world.topics.records(topic);
      const instance = world.instance(topic);
      const failures = [];
      for (let n = 1; n <= 120; n++) {
        const { key, value, ...sample } = pick(samples, random);
        const origin = n % 12 < 6 ? `1 sender-${n} 0 0 0` : `2 sender/${n} 0 0 0 0 id -`;
        const part = n % 6;
        const damaged = (text: string) => (random(12) === 0 ? null : Buffer.from(damagedText(text, random)));
        const record = world.topics.append({
          ...sample,
          key: part === 0 ? damaged(String(key)) : key,
          headers: [{ key: 'ksml.origin', value: part === 1 ? damaged(origin) : Buffer.from(origin) }],
          value: part > 1 ? damaged(String(value)) : value,
        });
        const what = `${topic}: ${record.key} ${record.value} ${record.headers[0]!.value}`;
        failures.push(await failureOf(instance.invoke([record]), what));
        skipBefore[topic]![0] = record.offset + 1;
      }
      expect(failures).toContainEqual(expect.stringContaining('lacks a "ksml.origin" header'));
      expect(world.read('dead').length).toBeGreaterThan(20);
    }
  });
});

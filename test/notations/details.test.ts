// Wire details must reach the part that they were read with, and no other.
import { deflateRawSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { STRUCT } from '../../lib/values/data-type.js';
import { packValue, unpack } from '../../lib/values/packed.js';
import type { Datum, Struct } from '../../lib/values/value.js';
import { framed, hex, payloadOf, record, useRegistry, type Wire } from './support.js';

const registry = useRegistry();

const TWINS = [record('Opened', { by: 'string' }), record('Closed', { by: 'string' })];
const files = {
  'Page.avsc': record('Page', { id: 'int', tags: { type: 'map', values: ['long', 'string'] } }),
  'Closed.avsc': TWINS[1],
  'Cart.proto': `syntax = "proto3";
    message Cart { repeated Line lines = 1; Line gift = 2; }
    message Line { int32 id = 1; int32 count = 2; }`,
  'Line.proto': 'syntax = "proto3"; message Line { int32 id = 1; int32 count = 2; }',
  'Door.proto': `syntax = "proto3";
    message Door { repeated Move moves = 1; oneof from { string a = 2; string b = 3; } oneof to { string c = 4; string d = 5; } }
    message Move { oneof way { int32 enter = 1; int32 leave = 2; } }`,
};

async function topicOf(type: string, schema: unknown) {
  const topic = await registry.wire(type, { files });
  const more = typeof schema === 'string' ? { schemaType: 'PROTOBUF' } : {};
  const id = await registry.register(`${topic.topic}-value`, schema, more);
  return { ...topic, from: (body: string) => topic.decode(framed(id, hex(body))) };
}

/** The body that is written for a function's result, and the warnings. */
function returned(topic: Wire, input: Datum, result: object, type = topic.type): [string, string[]] {
  const warnings: string[] = [];
  const call = { inputs: [input as Struct], showsBranches: false, warn: (text: string) => void warnings.push(text) };
  const value = topic.notations.fromPython(JSON.stringify(result), type, call);
  return [payloadOf(topic.encode(value)!).toString('hex'), [...new Set(warnings)]];
}

const outcome = (body: string, ...warnings: string[]) => [
  hex(body).toString('hex'),
  warnings.map((text) => expect.stringContaining(text)),
];

describe('kept bytes', () => {
  it.each([
    ['changes', { id: 1, tags: { '@type': 8 } }, '02 02 0a4074797065 00 10 00'],
    ['removes', { id: 1, tags: {} }, '02 00'],
    ['keeps', { id: 2, tags: { '@type': '07' } }, '04 02 0a4074797065 02 043037 00'],
  ])('are not written if a function %s the key @type of a map', async (_, result, body) => {
    const topic = await topicOf('avro:Page', files['Page.avsc']);
    expect(returned(topic, topic.from('02 02 0a4074797065 02 043037 00'), result)).toEqual(outcome(body));
  });

  it("are not written for a record that has become another of the topic's union", async () => {
    const [topic, closed] = [await topicOf('avro', TWINS), await registry.wire('avro:Closed', { files })];
    const converted = topic.notations.convert(topic.from('00 0278'), topic.type, closed.type);
    expect(payloadOf(topic.encode(converted)!)).toEqual(hex('02 0278'));
    expect(returned(topic, topic.from('00 0278'), { by: 'x' }, closed.type)).toEqual(outcome('02 0278'));
  });

  it.each([
    ['list(int)', { type: 'array', items: 'int' }, '02 02 02 04 00', [1, 2]],
    ['map(int)', { type: 'map', values: 'int' }, '04 0262 02 0261 04 00', { b: 1, a: 2 }],
  ])('are written for a whole %s', async (type, schema, body, content) => {
    const topic = await topicOf(`avro:${type}`, schema);
    const stored = unpack(packValue(topic.from(body), topic.type), topic.type);
    expect(returned(topic, stored, content)).toEqual(outcome(body));
  });
});

describe('unknown fields', () => {
  const [first, second] = ['0a06 0801 1001 1807', '0a06 0802 1001 1808'];
  const line = (id: number, count: number) => ({ id, count });
  const LOST = 'is written without';

  it.each([
    ['an edited item', first, { lines: [line(1, 2)] }, outcome('00 0a06 0801 1002 1807')],
    ['an edited item that has moved', first, { gift: line(1, 2) }, outcome('00 1206 0801 1002 1807')],
    ['a list that is filtered', first + second, { lines: [line(2, 1)] }, outcome(`00 ${second}`)],
    ['a new item', first, { lines: [line(1, 1), line(5, 5)] }, outcome(`00 ${first} 0a04 0805 1005`)],
    ['a new field', first, { lines: [line(1, 1)], gift: line(5, 1) }, outcome(`00 ${first} 1204 0805 1001`, LOST)],
    [
      'a new item that is as like the old one as the edited one is',
      first,
      { lines: [line(1, 2), line(5, 1)] },
      outcome('00 0a06 0801 1002 1807 0a04 0805 1001', LOST),
    ],
    ['an item that could be either', first + second, { lines: [line(9, 1)] }, outcome('00 0a04 0809 1001', LOST)],
    ['a replaced item', first, { lines: [line(5, 5)] }, outcome('00 0a06 0805 1005 1807', 'has no field in common')],
    [
      'one of two equal items',
      `${first} 0a06 0801 1001 1808`,
      { lines: [line(1, 1)] },
      outcome(`00 ${first}`, 'first'),
    ],
  ])('of %s', async (_, body, result, expected) => {
    const topic = await topicOf('protobuf:Cart', files['Cart.proto']);
    expect(returned(topic, topic.from(`00 ${body}`), result)).toEqual(expected);
  });

  it.each([
    [line(2, 9), outcome('00 0802 1009 1808')],
    [line(9, 1), outcome('00 0809 1001', LOST)],
  ])('of an item that is taken out of its list as %j', async (result, expected) => {
    const [carts, lines] = [
      await topicOf('protobuf:Cart', files['Cart.proto']),
      await registry.wire('protobuf:Line', { files }),
    ];
    expect(returned(lines, carts.from(`00 ${first}${second}`), result)).toEqual(expected);
  });
});

describe('a branch that the content leaves open gives a warning', () => {
  const [enter, leave, other] = ['0a02 0801', '0a02 1001', '0a02 0802'];
  const moves = (...ways: number[]) => ({ moves: ways.map((way) => ({ way })) });
  const OPEN = 'moves[].way fits each of';

  it.each([
    ['inside one of two equal items', enter + leave, moves(1), outcome(`00 ${enter}`, OPEN)],
    ['in a list in another order', enter + leave + other, moves(2, 1, 1), [expect.anything(), outcome('', OPEN)[1]]],
    ['but not if they all stay in order', enter + leave + other, moves(1, 1), outcome(`00 ${enter} ${leave}`)],
    ['in another oneof', '1a0178', { to: 'x' }, outcome('00 220178', 'to fits each of c, d')],
  ])('%s', async (_, body, result, expected) => {
    const topic = await topicOf('protobuf:Door', files['Door.proto']);
    const [written, warnings] = returned(topic, topic.from(`00 ${body}`), result);
    expect([written, warnings.slice(0, 1)]).toEqual(expected);
  });
});

it('stores no schema with a record whose type names one', async () => {
  const [topic, closed] = [await topicOf('avro', TWINS[1]), await registry.wire('avro:Closed', { files })];
  expect(packValue(topic.notations.convert(topic.from('0278'), topic.type, closed.type), closed.type)).toBe(
    '{"by":"x"}',
  );
});

it('refuses a stored schema that inflates without bounds', () => {
  const schema = deflateRawSync('[{"name":"A","fields":[]}]'.padEnd(2 ** 25 + 1)).toString('base64');
  expect(() => unpack(`@${JSON.stringify({ schema })}\n{}`, STRUCT)).toThrow('stored value cannot be read');
});

describe('reading warns once', () => {
  it('of a plain value whose branch is lost', async () => {
    const warnings: string[] = [];
    const topic = await registry.wire('avro', { warnings });
    const id = await registry.register(`${topic.topic}-value`, ['null', 'int', 'long', 'string']);
    for (const body of ['00', '02 02', '06 0278']) topic.decode(framed(id, hex(body)));
    expect(warnings).toEqual([]);
    for (const body of ['04 02', '04 04']) topic.decode(framed(id, hex(body)));
    expect(warnings).toEqual([expect.stringContaining('the branch long becomes one of int')]);
  });

  it('of a version of a message with other numbers', async () => {
    const warnings: string[] = [];
    const topic = await registry.wire('protobuf:Cart', { files, warnings });
    const other = files['Cart.proto'].replace('gift = 2', 'gift = 3');
    const id = await registry.register('renumbered', other, { schemaType: 'PROTOBUF' });
    for (const body of ['00 1a00', '00']) topic.decode(framed(id, hex(body)));
    expect(warnings).toEqual([expect.stringContaining('message Cart disagrees with yours')]);
  });
});

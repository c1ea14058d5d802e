import { describe, expect, it } from 'vitest';
import { STRUCT } from '../../lib/values/data-type.js';
import { pack, packValue, unpack } from '../../lib/values/packed.js';
import type { Datum, Struct } from '../../lib/values/value.js';
import { runDefinition, tryDefinition } from '../helpers/run.js';
import { framed, hex, payloadOf, record, useRegistry, type Wire } from './support.js';

const registry = useRegistry();

const TWINS = [record('Opened', { by: 'string' }), record('Closed', { by: 'string' })];
const files = {
  'Ticket.avsc': record('Ticket', { change: TWINS, zip: ['null', 'long', 'string'] }, { namespace: 'desk' }),
  'Log.avsc': record('Log', { changes: { type: 'array', items: TWINS } }),
  'Row.avsc': record('Row', {
    state: { field: { type: [{ type: 'enum', name: 'State', symbols: ['OPEN'] }, 'null'], default: 'OPEN' } },
  }),
  'Job.proto': 'syntax = "proto3"; enum Speed { NONE = 0; } message Job { int32 id = 1; Speed speed = 2; }',
};
/** Closed by "x", and the zip "07". */
const CLOSED = '02 0278 04 043037';

async function topicOf(type: string, side: 'key' | 'value' = 'value') {
  const topic = await registry.wire(type, { files, side });
  const name = `${type.split(':')[1]}.avsc` as keyof typeof files;
  const id = await registry.register(`${topic.topic}-${side}`, files[name]);
  return { ...topic, from: (body: string) => topic.decode(framed(id, hex(body))) };
}

/** The body that is written for a function's result, and the warnings. */
function returned(topic: Wire, inputs: Datum[], result: object): [Buffer, string[]] {
  const warnings: string[] = [];
  const call = { inputs: inputs as Struct[], showsBranches: false, warn: (text: string) => void warnings.push(text) };
  const value = topic.notations.fromPython(JSON.stringify(result), topic.type, call);
  return [payloadOf(topic.encode(value)!), warnings.map((text) => text.split('. ')[0]!)];
}

describe("a function's result", () => {
  it.each([
    [{ change: { by: 'x' }, zip: 5 }, '02 0278 02 0a', []],
    [
      { change: { by: 'x' }, zip: '08' },
      '02 0278 02 10',
      ['the field zip is a string, and becomes an integer in its union'],
    ],
    [
      { change: { by: 'y' }, zip: '07' },
      '02 0279 04 043037',
      ['the field change fits each of desk.Opened, desk.Closed, and stays desk.Closed'],
    ],
    [{ change: { '@branch': 'Opened', '@value': { by: 'x' } }, zip: '07' }, '00 0278 04 043037', []],
    [{ change: { by: 'x' }, zip: { '@branch': 'string', '@value': '08' } }, '02 0278 04 043038', []],
  ])('%j', async (result, body, warnings) => {
    const topic = await topicOf('avro:Ticket');
    expect(returned(topic, [topic.from(CLOSED)], result)).toEqual([hex(body), warnings]);
  });

  it.each([
    [{ '@branch': 'text', '@value': '08' }, 'field zip: the branch "text" is not one of long, string'],
    [{ '@branch': 'long', '@value': 'x' }, 'field zip: expected long'],
  ])('cannot choose %j', async (zip, message) => {
    const topic = await topicOf('avro:Ticket');
    expect(() => returned(topic, [], { change: { by: 'x' }, zip })).toThrow(message);
  });

  it.each([
    ['filtered', 'y', '02 020279 00', 0],
    ['reordered', 'yx', '04 020279 000278 00', 0],
    ['longer', 'xyz', '06 000278 020279 00027a 00', 1],
  ])('keeps the branches in a list that is %s', async (_, authors, body, warnings) => {
    const topic = await topicOf('avro:Log');
    const changes = [...authors].map((by) => ({ by }));
    const [written, said] = returned(topic, [topic.from('04 000278 020279 00')], { changes });
    expect([written, said.length]).toEqual([hex(body), warnings]);
  });

  it('warns if it is one of two inputs that differ only in their branch', async () => {
    const topic = await topicOf('avro:Log');
    const inputs = [topic.from('02 020278 00'), topic.from('02 000278 00')];
    expect(returned(topic, inputs, { changes: [{ by: 'x' }] })[1]).toEqual([
      'the field changes[] fits each of Closed, Opened, and stays Closed',
    ]);
  });

  it('keeps the branch of a part that it moves into another record', async () => {
    const [ticket, log] = [await topicOf('avro:Ticket'), await topicOf('avro:Log')];
    const input = log.from('02 020278 00');
    const twins = record('Moved', { last: TWINS });
    const moved = await registry.wire('avro:Moved', { files: { 'Moved.avsc': twins } });
    expect(returned(moved, [ticket.from('00 027a 00'), input], { last: { by: 'x' } })).toEqual([hex('02 0278'), []]);
  });
});

it('leaves the content that keys and digests use as it was', async () => {
  const [values, keys] = [await topicOf('avro:Ticket'), await topicOf('avro:Ticket', 'key')];
  const content = '{"change":{"by":"x"},"zip":"07"}';
  const stored = packValue(values.from(CLOSED), values.type);
  expect(stored).toBe(`@{"branches":[["change","desk.Closed"],["zip","string"]]}\n${content}`);
  expect(pack(unpack(stored, values.type))).toBe(content);
  expect(packValue(keys.from(CLOSED), keys.type)).toBe(content);
});

it('puts no default in the place of a null, also after a conversion', async () => {
  const topic = await topicOf('avro:Row');
  const plain = topic.notations.convert(topic.from('02'), topic.type, STRUCT);
  const stored = unpack(packValue(plain, STRUCT), STRUCT);
  expect(payloadOf(topic.encode(topic.notations.convert(stored, STRUCT, topic.type))!)).toEqual(hex('02'));
  expect(payloadOf(topic.write('{}'))).toEqual(hex('00 00'));
});

it("keeps the fields and enum numbers that only the writer's version of a message has", async () => {
  const topic = await registry.wire('protobuf:Job', { files });
  const newer = files['Job.proto'].replace('NONE = 0;', 'NONE = 0; FAST = 1;').replace('= 2;', '= 2; string note = 3;');
  const id = await registry.register('newer', newer, { schemaType: 'PROTOBUF' });
  const value = topic.decode(framed(id, hex('00 0801 1001 1a0178')));
  expect(pack(value)).toBe('{"id":1,"speed":1}');
  expect(returned(topic, [value], { id: 2, speed: 1 })).toEqual([hex('00 0802 1001 1a0178'), []]);
});

it('writes a nested message as the one that it was read as', async () => {
  const topic = await registry.wire('protobuf');
  const text = 'syntax = "proto3"; message Outer { string a = 1; message Inner { int32 b = 1; } }';
  const bytes = framed(
    await registry.register(`${topic.topic}-value`, text, { schemaType: 'PROTOBUF' }),
    hex('040000 0801'),
  );
  expect(topic.encode(topic.decode(bytes))).toEqual(bytes);
});

it('takes any Avro name', async () => {
  const kind = { type: 'enum', name: 'größe', symbols: ['a-b', 'groß'] };
  const odd = record(
    'my-table',
    { 'a"b': ['null', 'int', kind], ['__proto__']: 'int' },
    { namespace: '1st.mill-east' },
  );
  const topic = await registry.wire('avro:Odd', { files: { 'Odd.avsc': odd } });
  const json = '{"__proto__":1,"a\\"b":"groß"}';
  expect(payloadOf(topic.write(json))).toEqual(hex('04 02 02'));
  expect(topic.read(topic.write(json))).toBe(json);
  expect(() => topic.read(topic.write(json).subarray(0, -2))).toThrow('field a"b: truncated');
});

describe('in a pipeline', () => {
  const definition = (valueType: string, code: string) =>
    JSON.stringify({
      streams: {
        in: { topic: 'in', keyType: 'string', valueType: valueType.split(':')[0] },
        out: { topic: 'out', keyType: 'string', valueType },
      },
      pipelines: {
        main: { from: 'in', via: [{ type: 'transformValue', mapper: { code, resultType: valueType } }], to: 'out' },
      },
    });
  const schema = JSON.stringify(files['Ticket.avsc']);
  const options = { files: { 'Ticket.avsc': schema, 'in-value.avsc': schema } };
  const input = { key: 'k', valueBase64: framed(1, hex(CLOSED)).toString('base64') };

  it('a function reads a branch', async () => {
    const code = "value['zip'] = value['@branches']['change'] + value['@type']\nreturn value";
    const { pairs } = await runDefinition(definition('avro:Ticket', code), [input], options);
    expect(pairs).toEqual([['k', { change: { by: 'x' }, zip: 'desk.ClosedTicket' }]]);
  });

  it('a function warns once', async () => {
    const code = "value['zip'] = '08'\nreturn value";
    const { logs } = await runDefinition(definition('avro:Ticket', code), [input, input], options);
    expect(logs.filter((line) => line.includes('the field zip is a string'))).toHaveLength(1);
  });

  it('a JSON integer is exact up to the digits that Python takes', async () => {
    const line = (digits: number) => `{"key":"k","value":{"n":${'9'.repeat(digits)}}}`;
    const code = "value['n'] += 1\nreturn value";
    const { lines, error } = await tryDefinition(definition('json', code), [line(30), line(4000), line(5000)]);
    expect(lines.map((text) => /"n": ?1(0+)\}/.exec(text)?.[1]?.length)).toEqual([30, 4000]);
    expect(error?.message).toContain('4300 digits');
  });
});

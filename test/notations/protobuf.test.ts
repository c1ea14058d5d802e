import { describe, expect, it } from 'vitest';
import { JsonText } from '../../lib/values/value.js';
import { windowedKey } from '../../lib/values/windowed.js';
import { hex, payloadOf, useRegistry } from './support.js';

const registry = useRegistry();
const proto = (body: string) => `syntax = "proto3"; package shed; ${body}`;
const open = (fields: string, notation = 'protobuf') =>
  registry.wire(`${notation}:M`, {
    files: { 'M.proto': proto(`message M { ${fields} } enum Size { NONE = 0; BIG = 1; }`) },
  });

describe('a Protobuf message', () => {
  it.each([
    ['bool is_on = 1;', '{"is_on":true}', '0801'],
    ['int32 f = 1;', '{"f":-1}', '08 ffffffffffffffffff01'],
    ['uint32 f = 1;', '{"f":4294967295}', '08 ffffffff0f'],
    ['sint64 f = 1;', '{"f":-9223372036854775808}', '08 ffffffffffffffffff01'],
    ['fixed64 f = 1;', '{"f":9007199254740993}', '09 0100000000002000'],
    ['float f = 1;', '{"f":0.1}', '0d cdcccc3d'],
    ['optional string f = 1;', '{"f":""}', '0a00'],
    ['repeated Size f = 1;', '{"f":["BIG","NONE"]}', '0a02 0100'],
    ['map<string, int32> f = 1;', '{"f":{"a":1}}', '0a05 0a0161 1001'],
    ['map<int64, bool> f = 1;', '{"f":{"12345678":true}}', '0a07 08cec2f105 1001'],
    ['oneof pick { int64 n = 1; string s = 2; }', '{"pick":"x"}', '120178'],
    ['oneof pick { int64 n = 1; string s = 2; }', '{"pick":0}', '0800'],
    ['M next = 1;', '{"next":{"next":{}}}', '0a02 0a00'],
  ])('with %s holds %s', async (fields, json, bytes) => {
    const topic = await open(fields);
    const written = topic.write(json);
    expect(payloadOf(written)).toEqual(hex(`00 ${bytes}`));
    expect(topic.read(written)).toBe(json);
  });

  it('leaves out zeros, nulls and empty lists', async () => {
    const topic = await open('int64 a = 1; string b = 2; Size c = 3; repeated int32 d = 4; M e = 5;');
    expect(topic.read(topic.write('{"a":0,"b":"","c":"NONE","d":[],"e":null}'))).toBe('{}');
  });

  it.each([
    ['uint32 f = 1;', '{"f":-1}', 'field f: expected uint32 in the range 0 to 4294967295, but found -1'],
    ['repeated Size f = 1;', '{"f":["BIG",null]}', 'field f[1]: expected enum(NONE, BIG), but found null'],
    ['map<int32, int32> f = 1;', '{"f":{"x":1}}', 'field f.x: expected int, but found "x"'],
  ])('with %s refuses %s', async (fields, json, message) => {
    const topic = await open(fields);
    expect(() => topic.write(json)).toThrow(message);
  });

  it('names the field where a payload breaks off', async () => {
    const topic = await open('int32 id = 1; M part = 2; string name = 3;');
    const written = topic.write('{"id":1,"part":{"name":"spanner"}}');
    expect(() => topic.decode(written.subarray(0, -2))).toThrow(
      'field part.name: truncated payload: expected a Protobuf string',
    );
  });

  it('finds a renamed field by its number', async () => {
    const [writer, reader] = [await open('string surname = 1;'), await open('string family_name = 1;')];
    expect(reader.read(writer.write('{"surname":"Eyre"}'))).toBe('{"family_name":"Eyre"}');
  });

  it("is read with the writer's schema", async () => {
    const [writer, reader] = [
      await open('int32 n = 1; string gone = 2;'),
      await open('int64 n = 1; string added = 3;'),
    ];
    expect(reader.read(writer.write('{"gone":"x","n":4}'))).toBe('{"n":4}');
  });
});

describe('a .proto file', () => {
  const file = proto('message First { int32 a = 1; } message Second { int32 b = 1; message Inner { int32 c = 1; } }');
  const files = { 'Second.proto': file, 'Third.proto': file };

  it("has its message named by Confluent's indexes", async () => {
    const topic = await registry.wire('confluent_protobuf:Second', { files });
    const written = topic.write('{"b":1}');
    expect(payloadOf(written)).toEqual(hex('02 02 0801'));
    const bare = await registry.wire('protobuf');
    const read = (payload: string) => bare.read(Buffer.concat([written.subarray(0, 5), hex(payload)]));
    expect(['00 0801', '02 02 0801', '04 02 00 0801'].map(read)).toEqual(['{"a":1}', '{"b":1}', '{"c":1}']);
    expect(() => read('02 08 0801')).toThrow('the message indexes do not lead to a message');
  });

  it("has its message named by Apicurio's prefix", async () => {
    const topic = await open('int32 n = 1;', 'apicurio_protobuf');
    expect(payloadOf(topic.write('{"n":1}'))).toEqual(hex('03 0a014d 0801'));
  });

  it('must have the message that the type names', async () => {
    await expect(registry.wire('protobuf:Third', { files })).rejects.toThrow(
      'no message named "Third" (it has First, Second)',
    );
  });

  it("may import Google's types and declare options", async () => {
    const text =
      proto(`import "google/protobuf/timestamp.proto"; import "google/protobuf/descriptor.proto"; import "google/type/date.proto";
      extend google.protobuf.FieldOptions { bool secret = 50000; }
      message M { google.protobuf.Timestamp at = 1 [(secret) = true]; google.type.Date day = 2; }`);
    const topic = await registry.wire('protobuf:M', { files: { 'M.proto': text } });
    const json = '{"at":{"nanos":5,"seconds":1700000000},"day":{"year":2024}}';
    expect(topic.read(topic.write(json))).toBe(json);
  });

  it('may have required fields in proto2', async () => {
    const topic = await registry.wire('protobuf:M', {
      files: { 'M.proto': 'syntax = "proto2"; message M { required int32 n = 1; }' },
    });
    expect(topic.read(topic.write('{"n":0}'))).toBe('{"n":0}');
    expect(() => topic.write('{}')).toThrow('field n: expected int, but found null');
  });

  it('is derived for a windowed key', async () => {
    const topic = await registry.wire('protobuf:windowed(Second)', { files, side: 'key' });
    expect(topic.read(topic.encode(windowedKey(new JsonText('{"b":2}', true), 0, 1000)))).toBe(
      '{"end":1000,"endTime":"1970-01-01T00:00:01Z","key":{"b":2},"start":0,"startTime":"1970-01-01T00:00:00Z"}',
    );
  });
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DataError } from '../../lib/support/errors.js';
import { ANY, JSON_TYPE } from '../../lib/values/data-type.js';
import { valueOf, writeJson } from '../../lib/values/json/json.js';
import { pack, unpack } from '../../lib/values/packed.js';
import { Float32, JsonText, type Struct, type Value } from '../../lib/values/value.js';
import { windowedKey } from '../../lib/values/windowed.js';
import { record, typeOf, useRegistry } from '../notations/support.js';
import { bytes, damaged, float, jsonValue, SEEDED, trees } from './arbitraries.js';

const anyValue = trees(fc.oneof(jsonValue, bytes, float, fc.double(), fc.constant('half \ud83e')));
const registry = useRegistry();

describe('the stored format', () => {
  // Stored state outlives a version, so these texts must never change.
  it.each<[Value, string]>([
    [null, 'null'],
    ['a\ud800', '"a\\uD800"'],
    [[1n, 1, 1e7, true], '[1,1.0,1.0E7,true]'],
    [[new Float32(0.1), NaN, -Infinity, new Float32(NaN)], '![0.1f,NaN,-Infinity,NaNf]'],
    [Buffer.from([0, 255]), '!b"AP8="'],
  ])('stores %o as %s', (value, text) => {
    expect(pack(value)).toBe(text);
    expect(valueOf(unpack(text, ANY))).toEqual(value);
  });

  it('leaves JSON as text in both directions', () => {
    expect(unpack(pack(new JsonText('{"b":1, "a":2}', false)), JSON_TYPE)).toEqual(
      new JsonText('{"b":1, "a":2}', false),
    );
  });

  it('loses nothing, in well-formed text', () => {
    const property = fc.property(anyValue, (value) => {
      expect(pack(value).isWellFormed()).toBe(true);
      expect(valueOf(unpack(pack(value), ANY))).toEqual(value);
    });
    fc.assert(property, SEEDED);
  });

  it('gives a tree and its canonical JSON the same text', () => {
    fc.assert(
      fc.property(jsonValue, (value) => pack([value]) === pack(new JsonText(writeJson([value]), true))),
      SEEDED,
    );
  });

  it('attaches schemas again at every level', async () => {
    const files = { 'Pen.avsc': record('Pen', { birds: { type: 'array', items: record('Bird', { ring: 'long' }) } }) };
    const type = await typeOf('avro:windowed(Pen)', files);
    const key = unpack(pack(windowedKey(new JsonText('{"birds":[{"ring":7}]}', true), 0, 1)), type) as Struct;
    const pen = key.get('key') as Struct;
    const [bird] = pen.get('birds') as Struct[];
    expect([key, pen, bird].map((struct) => struct?.schema?.name)).toEqual(['WindowedPen', 'Pen', 'Bird']);
  });

  it.each([
    [
      'avro:Key',
      {
        'Key.avsc': record('Key', {
          id: 'long',
          zip: ['null', 'string'],
          tags: ['null', { type: 'array', items: 'int' }],
        }),
      },
      '{"id":1,"tags":null}',
    ],
    [
      'protobuf:Key',
      {
        'Key.proto':
          'syntax = "proto3"; enum E { A = 0; } message Key { int64 id = 1; string zip = 2; E e = 3; repeated int32 tags = 4; optional int32 n = 5; }',
      },
      '{"e":"A","id":0,"n":0,"tags":[],"zip":null}',
    ],
  ])('gives a key of %s the same text whether a function or a topic supplied it', async (type, files, json) => {
    const topic = await registry.wire(type, { files });
    expect(pack(topic.notations.fromPython(json, topic.type))).toBe(pack(topic.decode(topic.write(json))));
  });

  it('gives a value or a data error for damaged text', async () => {
    const types = [ANY, await typeOf('list(union(avro:A, string))', { 'A.avsc': record('A', { a: 'int' }) })];
    const property = fc.property(
      damaged(anyValue.map(pack), '!bf{}[]",:\\N-'),
      fc.constantFrom(...types),
      (text, type) => {
        try {
          return valueOf(unpack(text, type)) !== undefined;
        } catch (error) {
          return error instanceof DataError;
        }
      },
    );
    fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });
});

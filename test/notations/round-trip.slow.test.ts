import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DataError } from '../../lib/support/errors.js';
import { valueOf } from '../../lib/values/json/json.js';
import { pack, unpack } from '../../lib/values/packed.js';
import { structOf, type Value } from '../../lib/values/value.js';
import {
  bytes,
  finiteDouble,
  float,
  int,
  jsonValue,
  long,
  mapOf,
  SEEDED,
  struct,
  text,
} from '../values/arbitraries.js';
import { record, useRegistry, xsd } from './support.js';

const registry = useRegistry();
const orNull = (value: fc.Arbitrary<Value>) => fc.option(value);
const some = (item: fc.Arbitrary<Value>, minLength = 1) => fc.array(item, { minLength, maxLength: 4 });
const part = struct({ id: long, name: text });

const files = {
  'R.avsc': record('R', {
    id: 'long',
    ratio: 'float',
    raw: 'bytes',
    note: ['null', 'string'],
    parts: { type: 'array', items: record('Part', { id: 'long', name: 'string' }) },
    byName: { type: 'map', values: ['null', 'double', 'long', 'Part'] },
  }),
  'R.proto': `syntax = "proto3"; message Part { optional sint64 id = 1; optional string name = 2; }
    message R { optional int64 id = 1; optional float ratio = 2; optional bytes raw = 3; repeated Part parts = 4;
      map<string, Part> by_name = 5; oneof pick { int32 n = 6; string s = 7; } }`,
  'R.json': { type: 'object', properties: { id: { type: 'integer' }, note: { type: ['string', 'null'] }, rest: {} } },
  'R.csv': 'a,b,c',
  'R.xsd': xsd(`<xs:element name="R"><xs:complexType><xs:sequence>
    <xs:element name="count" type="xs:long"/><xs:element name="ratio" type="xs:double"/><xs:element name="raw" type="xs:base64Binary"/>
    <xs:element name="parts" maxOccurs="unbounded"><xs:complexType><xs:sequence>
      <xs:element name="id" type="xs:long"/><xs:element name="name" type="xs:string"/>
    </xs:sequence></xs:complexType></xs:element></xs:sequence></xs:complexType></xs:element>`),
};

const avro = struct({
  id: long,
  ratio: float,
  raw: bytes,
  note: orNull(text),
  parts: some(part, 0),
  byName: mapOf(orNull(fc.oneof(fc.double(), long, part))),
});
const protobuf = struct({
  id: long,
  ratio: float,
  raw: bytes,
  parts: some(part),
  by_name: mapOf(part),
  pick: fc.oneof(int, text),
});
const jsonSchema = struct({ id: long, note: orNull(text), rest: jsonValue });
// eslint-disable-next-line no-control-regex
const soapText = text.map((content) => `[${content.replace(/\x1f/g, '')}]`);
const soap = some(struct({ Order: some(struct({ item: soapText }), 2) })).map((elements) =>
  structOf({ envelope: structOf({ header: structOf({ elements: [] }), body: structOf({ elements }) }) }),
);

describe.each<[string, fc.Arbitrary<Value>]>([
  ['long', long],
  ['double', fc.double()],
  ['string', text],
  ['bytes', bytes],
  ['json', fc.oneof(mapOf(jsonValue), fc.array(jsonValue))],
  ['json:R', jsonSchema],
  ['confluent_avro:R', avro],
  ['apicurio_avro:R', avro],
  ['confluent_protobuf:R', protobuf],
  ['apicurio_protobuf:R', protobuf],
  ['confluent_jsonschema:R', jsonSchema],
  ['apicurio_jsonschema:R', jsonSchema],
  ['csv:R', struct({ a: text, b: text, c: long.map(String) })],
  ['csv:list(long)', some(long)],
  ['xml', struct({ a: text, b: struct({ c: some(text, 2) }) })],
  ['xml:R', struct({ count: orNull(long), ratio: finiteDouble, raw: bytes, parts: some(part, 2) })],
  ['soap', soap],
])('%s', (type, values) => {
  it.each(['key', 'value'] as const)('reads back any %s or tombstone, from a topic and from a store', async (side) => {
    const topic = await registry.wire(type, { files, side });
    const property = fc.property(orNull(values), (value) => {
      const expected = topic.notations.convert(value, topic.type, topic.type);
      const written = topic.encode(value);
      const read = valueOf(topic.decode(written));
      expect(written === null).toBe(value === null);
      expect(pack(read)).toBe(pack(expected));
      expect(topic.encode(unpack(pack(read), topic.type))).toEqual(written);
    });
    fc.assert(property, { ...SEEDED, numRuns: 100 });
  });

  it('gives a value or a data error for a damaged payload', async () => {
    const topic = await registry.wire(type, { files });
    const property = fc.property(values, fc.nat(), fc.nat(255), fc.boolean(), (value, place, byte, cut) => {
      const written = Buffer.from(topic.encode(value) ?? []);
      // The schema id stays, so that the payload is what gets read.
      const at = Math.max(place % (written.length + 1), type.includes('_') ? 5 : 0);
      written[at] = byte;
      try {
        pack(topic.decode(cut ? written.subarray(0, at) : written));
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
      }
    });
    fc.assert(property, SEEDED);
  });
});

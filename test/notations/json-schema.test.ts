import { describe, expect, it } from 'vitest';
import { windowedKey } from '../../lib/values/windowed.js';
import { payloadOf, useRegistry, wire } from './support.js';

const registry = useRegistry();
const LOAF = {
  title: 'Loaf',
  type: 'object',
  properties: {
    name: { type: 'string' },
    grams: { type: 'number', minimum: 1 },
    batch: { type: 'string', format: 'uuid' },
    baked: { type: 'string', format: 'date-time' },
    seeds: { type: 'array', items: { type: 'object', properties: { count: { type: 'integer', maximum: 9 } } } },
    extra: { type: 'object' },
  },
  required: ['name'],
};
const files = { 'Loaf.json': LOAF };

describe('jsonschema', () => {
  it('writes sorted JSON after the frame, with numbers as doubles and only the listed properties', async () => {
    const topic = await registry.wire('apicurio_jsonschema:Loaf', { files });
    const written = topic.write('{"baked":"2024-01-01T06:00:00","extra":{"any":1},"grams":800,"name":"é🍞","spare":1}');
    expect(String(payloadOf(written))).toBe(
      '{"baked":"2024-01-01T06:00:00","extra":{"any":1},"grams":800.0,"name":"é\\uD83C\\uDF5E"}',
    );
  });

  it.each([
    ['{"name":null}', 'field name: must be string'],
    ['{"grams":0,"name":""}', 'field grams: must be >= 1'],
    ['{"batch":"x","name":""}', 'field batch: must match format "uuid"'],
    ['{"name":"","seeds":[{},{"count":10}]}', 'field seeds[1].count: must be <= 9'],
  ])('refuses to write %s', async (json, message) => {
    for (const notation of ['confluent_jsonschema', 'apicurio_jsonschema', 'json']) {
      const topic = await registry.wire(`${notation}:Loaf`, { files });
      expect(() => topic.write(json)).toThrow(message);
    }
  });

  it("follows each vendor's setting for validation", async () => {
    const lax = await registry.wire('jsonschema:Loaf', { files, config: { 'json.fail.invalid.schema': 'false' } });
    const invalid = lax.write('{"grams":0,"name":""}');
    const [confluent, apicurio] = [
      await registry.wire('jsonschema:Loaf', { files }),
      await registry.wire('apicurio_jsonschema:Loaf', { files }),
    ];
    expect(confluent.read(invalid)).toBe('{"grams":0.0,"name":""}');
    expect(() => apicurio.read(invalid)).toThrow('field grams: must be >= 1');
    expect(confluent.read(confluent.write('{"grams":null,"name":""}'))).toBe('{"grams":null,"name":""}');
    expect(() => apicurio.write('{"grams":null,"name":""}')).toThrow('field grams: must be number');
  });

  it.each([
    ['http://json-schema.org/draft-04/schema#', { minimum: 0, exclusiveMinimum: true }],
    ['https://json-schema.org/draft-07/schema', { exclusiveMinimum: 0 }],
    ['https://json-schema.org/draft/2019-09/schema', { exclusiveMinimum: 0 }],
    ['https://json-schema.org/draft/2020-12/schema', { exclusiveMinimum: 0 }],
  ])('knows %s', async ($schema, positive) => {
    const topic = await registry.wire('jsonschema:N', {
      files: { 'N.json': { $schema, type: 'object', properties: { n: positive } } },
    });
    expect(topic.read(topic.write('{"n":1}'))).toBe('{"n":1}');
    expect(() => topic.write('{"n":0}')).toThrow('field n: must be > 0');
  });

  it("takes Java's patterns and the old id keyword", async () => {
    const properties = { a: { pattern: '^\\p{L}+$' }, b: { pattern: '^a\\_b$' } };
    const topic = await registry.wire('jsonschema:P', { files: { 'P.json': { id: 'p', type: 'object', properties } } });
    expect(topic.read(topic.write('{"a":"é","b":"a_b"}'))).toBe('{"a":"é","b":"a_b"}');
    expect(() => topic.write('{"a":"1"}')).toThrow('field a: must match pattern');
  });

  it('takes a recursive schema', async () => {
    const tree = { type: 'object', properties: { size: { type: 'number' }, left: { type: 'object', $ref: '#' } } };
    const topic = await registry.wire('jsonschema:Tree', { files: { 'Tree.json': tree } });
    expect(topic.read(topic.write('{"left":{"left":{"size":1}}}'))).toBe('{"left":{"left":{"size":1.0}}}');
  });

  it('derives a schema for a windowed key', async () => {
    const topic = await registry.wire('jsonschema:windowed(string)', { side: 'key' });
    expect(topic.read(topic.encode(windowedKey('k', 0, 1000)))).toContain('"key":"k","start":0');
  });
});

describe('json with a schema', () => {
  it('needs no registry, keeps other properties, and checks what it reads', async () => {
    const topic = await wire('json:Loaf', { files });
    expect(String(topic.write('{"grams":5,"name":"rye","spare":1}'))).toBe('{"grams":5.0,"name":"rye","spare":1}');
    expect(() => topic.read('{"grams":5}')).toThrow("must have required property 'name'");
  });
});

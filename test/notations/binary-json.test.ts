import { describe, expect, it } from 'vitest';
import { JsonText } from '../../lib/values/value.js';
import { hex, wire } from './support.js';

describe('binary', () => {
  it.each([
    ['boolean', 'true', '01'],
    ['byte', '-2', 'fe'],
    ['short', '258', '0102'],
    ['int', '-1', 'ffffffff'],
    ['long', '9007199254740993', '0020000000000001'],
    ['float', '0.1', '3dcccccd'],
    ['double', '1.0', '3ff0000000000000'],
    ['string', '"é"', 'c3a9'],
    ['string', '""', ''],
    ['enum(A,B)', '"B"', '42'],
    ['union(long, string)', '6', '0000000000000006'],
    ['union(long, string)', '"six"', '736978'],
    ['list(double)', '[1.0]', '5b312e305d'],
    ['(int, string)', '[1,""]', '5b312c22225d'],
  ])('writes and reads the %s %s', async (type, json, bytes) => {
    const topic = await wire(type);
    expect(topic.write(json)).toEqual(hex(bytes));
    expect(topic.read(hex(bytes))).toBe(json);
  });

  it('passes bytes through under its bare name', async () => {
    const topic = await wire('binary');
    expect(topic.encode(topic.decode(hex('00ff80')))).toEqual(hex('00ff80'));
  });

  it('writes half a surrogate pair as Java does', async () => {
    expect(String((await wire('string')).encode('a\ud800'))).toBe('a?');
  });

  it.each([
    ['long', '0102', 'expected long (8 bytes), but found 2 bytes'],
    ['boolean', '02', 'the byte 0 or 1'],
    ['null', '00', 'expected null'],
    ['union(int, long)', '01', 'no member of union(int, long) can read the payload'],
  ])('refuses a bad %s', async (type, bytes, message) => {
    const topic = await wire(type);
    expect(() => topic.read(hex(bytes))).toThrow(message);
  });
});

describe('json', () => {
  const loose = ' { "b": 1e7, "a": "\\u00e9" }\n';

  it('passes a value on without building its tree', async () => {
    const topic = await wire('json');
    expect(topic.decode(Buffer.from(loose))).toEqual(new JsonText(loose.trim(), false));
    expect(String(topic.encode(new JsonText(loose.trim(), false)))).toBe(loose.trim());
  });

  it('always writes a key in canonical form', async () => {
    const topic = await wire('json', { side: 'key' });
    expect(String(topic.encode(topic.decode(Buffer.from(loose))))).toBe('{"a":"é","b":1.0E7}');
    expect(String(topic.encode(new JsonText(loose.trim(), false)))).toBe('{"a":"é","b":1.0E7}');
  });

  it('reads an empty payload as null', async () => expect((await wire('json')).read('')).toBe('null'));

  it('does not count brackets inside a string as nesting', async () => {
    const json = JSON.stringify([`"${'['.repeat(3000)}`]);
    expect((await wire('json')).decode(Buffer.from(json))).toEqual(new JsonText(json, false));
  });

  it.each([
    ['json', '{"a":', 'invalid JSON at character 6'],
    ['json', '"text"', 'expected a JSON object or array'],
    ['list(long)', '[18446744073709551616]', 'expected long in the range'],
    ['json', '['.repeat(2000) + ']'.repeat(2000), 'nested more than 1000 levels'],
    ['struct', '[]', 'expected struct, but found a list'],
    ['map(int)', '{"a":"x"}', 'field a: expected int'],
  ])('refuses a bad %s payload (%#)', async (type, payload, message) => {
    const topic = await wire(type);
    expect(() => topic.decode(Buffer.from(payload))).toThrow(message);
  });
});

import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DataError } from '../../../lib/support/errors.js';
import { formatDouble, formatFloat } from '../../../lib/values/floats.js';
import { parseJson, writeJson } from '../../../lib/values/json/json.js';
import { MAX_DEPTH } from '../../../lib/values/limits.js';
import { toText } from '../../../lib/values/text.js';
import { Float32, JsonText } from '../../../lib/values/value.js';
import { windowedKey } from '../../../lib/values/windowed.js';
import { damaged, jsonValue, SEEDED } from '../arbitraries.js';

const rewrite = (text: string) => writeJson(parseJson(text));

describe('JSON', () => {
  it('keeps integers of any size', () => {
    const text = `[-${'9'.repeat(400)},18446744073709551616]`;
    expect(writeJson(parseJson(text))).toBe(text);
  });

  it('keeps 64-bit integers exact and apart from floats', () => {
    expect(parseJson('[1, 1.0, 1e2, -0, 9223372036854775807]')).toEqual([1n, 1, 100, 0n, 2n ** 63n - 1n]);
  });

  it('sorts keys by UTF-16 unit at every level, with @ last', () => {
    expect(rewrite('{"@id":1,"b":{"z":1,"a":2},"9":0,"10":0,"\uffee":0,"🦦":0,"B":0,"":0}')).toBe(
      '{"":0,"10":0,"9":0,"B":0,"b":{"a":2,"z":1},"🦦":0,"\uffee":0,"@id":1}',
    );
  });

  it('escapes control characters in upper case, and nothing else that is not ASCII', () => {
    expect(writeJson('\x1f\n"é🦦/\\u001f')).toBe('"\\u001F\\n\\"é🦦/\\\\u001f"');
  });

  it('writes what JSON lacks as Java does', () => {
    expect(writeJson([NaN, -Infinity, Buffer.from([255]), new Float32(0.1), '\ud800'])).toBe(
      '["NaN","-Infinity","/w==",0.1,"?"]',
    );
  });

  it('rewrites text that is not canonical', () => {
    expect(writeJson(new JsonText('{ "b": 1e7, "a": 1, "a": 2 }', false))).toBe('{"a":2,"b":1.0E7}');
  });

  it.each([
    ['{"a":1,}', 'character 8: expected a key in double quotes, but found "}"'],
    ['[1 2]', 'character 4: expected "," or "]"'],
    ['"open', 'expected a closing quote, but the text ends'],
    ['"\\q"', 'unknown escape'],
    ['[NaN]', 'character 2: expected a value'],
    ['{} x', 'expected the end of the text'],
  ])('refuses %s and says where', (text, message) => {
    expect(() => parseJson(text)).toThrow(message);
  });

  it('takes nesting up to its limit, and refuses more', () => {
    const nested = (depth: number) => '['.repeat(depth) + ']'.repeat(depth);
    expect(rewrite(nested(MAX_DEPTH))).toBe(nested(MAX_DEPTH));
    expect(() => parseJson(nested(100_000))).toThrow('nested more than 1000 levels');
  });

  it('reads back any value that it writes', () => {
    fc.assert(
      fc.property(jsonValue, (value) => void expect(parseJson(writeJson(value))).toEqual(value)),
      SEEDED,
    );
  });

  it('agrees with JSON.parse on which damaged texts are JSON', () => {
    const verdict = (parse: (text: string) => unknown, text: string) => {
      try {
        return void parse(text);
      } catch (error) {
        return error as Error;
      }
    };
    const property = fc.property(damaged(jsonValue.map(writeJson), '{}[]",:\\.-+e0 \nubf'), (text) => {
      const error = verdict(parseJson, text);
      if (error) expect(error).toBeInstanceOf(DataError);
      expect(!error).toBe(!verdict(JSON.parse, text));
    });
    fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });
});

describe("Java's floats", () => {
  it.each([
    [1, '1.0'],
    [-0, '-0.0'],
    [0.001, '0.001'],
    [0.00099, '9.9E-4'],
    [9999999.5, '9999999.5'],
    [1e7, '1.0E7'],
    [123456789.125, '1.23456789125E8'],
    [2e23, '2.0E23'],
    [Number.MIN_VALUE, '4.9E-324'],
    [Number.MAX_VALUE, '1.7976931348623157E308'],
  ])('writes the double %d as %s', (value, text) => expect(formatDouble(value)).toBe(text));

  it.each([
    [0.1, '0.1'],
    [1 / 3, '0.33333334'],
    [16777216, '1.6777216E7'],
    [1.4e-45, '1.4E-45'],
    [3.4028235e38, '3.4028235E38'],
  ])('writes the float %d as %s', (value, text) => expect(formatFloat(Math.fround(value))).toBe(text));
});

describe('text', () => {
  it('spaces and sorts, and shows bytes in hex', () => {
    expect(toText(parseJson('{"b":[1,2.0,true],"a":"x"}'))).toBe('{"a": "x", "b": [1, 2.0, true]}');
    expect(toText(Buffer.from([10, 255]))).toBe('[0A, FF]');
    expect(toText('as "it" is')).toBe('as "it" is');
  });

  it('can be read as JSON, whatever the strings hold', () => {
    fc.assert(
      fc.property(jsonValue, (value) => void expect(parseJson(toText([value]))).toEqual([value])),
      SEEDED,
    );
  });
});

describe('a windowed key', () => {
  it('has ISO times with milliseconds only where there are some', () => {
    expect(writeJson(windowedKey('k', 0, 1500))).toBe(
      '{"end":1500,"endTime":"1970-01-01T00:00:01.500Z","key":"k","start":0,"startTime":"1970-01-01T00:00:00Z"}',
    );
    expect(windowedKey('k', 0, 253402300800000).get('endTime')).toBe('+10000-01-01T00:00:00Z');
  });

  it('nests a JSON key as an object', () => {
    expect(writeJson(windowedKey(new JsonText('{"a":1}', true), 0, 1))).toContain('"key":{"a":1}');
  });
});

import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { loadNotations } from '../../lib/notations/load.js';
import { ANY, JSON_TYPE } from '../../lib/values/data-type.js';
import { valueOf, writeJson } from '../../lib/values/json/json.js';
import { pack } from '../../lib/values/packed.js';
import { JsonText } from '../../lib/values/value.js';
import { jsonValue, SEEDED } from '../values/arbitraries.js';
import { NO_SETTINGS, record, typeOf } from './support.js';

const files = {
  'Tally.avsc': record('Tally', { n: 'int', note: ['null', 'string'] }, { namespace: 'farm', doc: 'A count' }),
  'Row.csv': 'n,note',
};

async function setUp(...texts: string[]) {
  const types = await Promise.all(texts.map((text) => typeOf(text, files, false)));
  return { types, notations: await loadNotations(types, NO_SETTINGS) };
}

async function result(json: string, type: string): Promise<string> {
  const { types, notations } = await setUp(type);
  return pack(notations.fromPython(json, types[0]));
}

/** Takes a value through a chain of `convertValue` operations. */
async function convert(json: string, ...chain: string[]) {
  const { types, notations } = await setUp(...chain);
  return types
    .slice(1)
    .reduce((datum, to, at) => notations.convert(datum, types[at], to), notations.fromPython(json, types[0]));
}

describe("a function's result", () => {
  it.each([
    ['2.5', 'double', '2.5'],
    ['3', 'double', '3.0'],
    ['-2.9', 'int', '-2'],
    ['0.1', 'float', '!0.1f'],
    ['-128', 'byte', '-128'],
    ['"+12"', 'long', '12'],
    ['" 1e3d "', 'double', '1000.0'],
    ['"TRUE"', 'boolean', 'true'],
    ['true', 'string', '"true"'],
    ['10000000.0', 'string', '"1.0E7"'],
    ['{"a":null,"b":"x"}', 'string', JSON.stringify('{"a": null, "b": "x"}')],
    ['[255,-1,0]', 'bytes', '!b"//8A"'],
    ['[true,false]', 'list(boolean)', '[true,false]'],
    ['[1,true]', '(string, boolean)', '["1",true]'],
    ['"(1, 2)"', '(int, double)', '[1,2.0]'],
    ['"[1]"', 'json', '[1]'],
    ['{"a":"7"}', 'map(int)', '{"a":7}'],
    ['null', 'enum(A)', 'null'],
    ['"7"', 'union(long, string)', '7'],
    ['7', 'union(string, long)', '"7"'],
    ['5', 'union(double, long)', '5'],
    ['2.5', 'union(long, double)', '2.5'],
    ['true', 'union(string, boolean)', 'true'],
    ['"3,ok"', 'csv:Row', '{"n":"3","note":"ok"}'],
    ['"<a><b>1</b></a>"', 'xml', '{"b":"1"}'],
    ['{"n":"3","spare":1}', 'avro:Tally', '{"n":3,"note":null}'],
  ])('turns %s into %s', async (json, type, packed) => expect(await result(json, type)).toBe(packed));

  it.each([
    ['3000000010', 'int', 'expected int in the range -2147483648 to 2147483647, but found 3000000010'],
    ['NaN', 'long', 'expected long, but found NaN'],
    ['1e+39', 'float', 'expected float in the range'],
    ['"1.5"', 'int', 'expected int, but found "1.5"'],
    ['""', 'double', 'expected double'],
    ['1', 'boolean', 'expected boolean, but found 1'],
    ['"text"', 'bytes', 'expected bytes'],
    ['[256]', 'bytes', 'field [0]: expected a byte from -128 to 255, but found 256'],
    ['"C"', 'enum(A, B)', 'expected one of A, B, but found "C"'],
    ['5', 'json', 'expected json, but found 5'],
    ['"plain"', 'json', 'expected json, but found "plain"'],
    ['[1]', '(int, int)', 'expected (int, int), but found a list of 1'],
    ['{"a":[{"b":9223372036854775808}]}', 'map(list(map(long)))', 'field a[0].b: expected long in the range'],
    ['['.repeat(1001) + ']'.repeat(1001), 'json', 'nested more than 1000 levels'],
  ])('refuses %s as %s', (json, type, message) => expect(result(json, type)).rejects.toThrow(message));
});

describe('JSON from Python', async () => {
  const notations = await loadNotations([], NO_SETTINGS);

  it('stays text when that is what KSML would write', () => {
    const json = '{"at":"10:00:00.000Z","id":1741082400000,"mail":"a@b.example","t":23.5,"é":["🦦"]}';
    expect(notations.fromPython(json, JSON_TYPE)).toEqual(new JsonText(json, true));
  });

  it.each([
    ['{"@schema":{},"@type":"T","a":{"@id":1,"@type":"U","b":2}}', '{"a":{"b":2,"@id":1}}'],
    ['{"9":1,"10":2}', '{"10":2,"9":1}'],
    ['{"false":0,"2":1,"10":2}', '{"10":2,"2":1,"false":0}'],
    ['[0.0001,1e-05,10000000.0,1e+16]', '[1.0E-4,1.0E-5,1.0E7,1.0E16]'],
    ['[-Infinity]', '["-Infinity"]'],
    ['["\\u001f"]', '["\\u001F"]'],
    ['{"\uffee":1,"🦦":2}', '{"🦦":2,"\uffee":1}'],
    ['["\ud800"]', '["?"]'],
  ])('rewrites %s', (json, written) => expect(writeJson(notations.fromPython(json, JSON_TYPE))).toBe(written));

  it.skipIf(spawnSync('python3', ['-V']).error)(
    "ends as KSML's bytes after a trip through Python's own encoder",
    () => {
      const values = fc.sample(jsonValue, { ...SEEDED, numRuns: 2000 }).map((value) => [value]);
      const echo = `import json, sys
for line in sys.stdin.buffer:
    print(json.dumps(json.loads(line), sort_keys=True, ensure_ascii=False, separators=(",", ":")))`;
      const input = values.map((value) => notations.toPython(value)).join('\n');
      const { stdout } = spawnSync('python3', ['-X', 'utf8', '-c', echo], { input, encoding: 'utf8' });
      const results = stdout
        .trimEnd()
        .split('\n')
        .map((line) => notations.fromPython(line, JSON_TYPE));
      expect(results.map(writeJson)).toEqual(values.map(writeJson));
      expect(results.filter((datum) => datum instanceof JsonText).length).toBeGreaterThan(200);
    },
  );
});

describe("a function's argument", () => {
  it('has bytes as integers and floats widened', async () => {
    const { types, notations } = await setUp('(bytes, float, double)');
    expect(notations.toPython(notations.fromPython('[[-1],0.1,NaN]', types[0]))).toBe(
      '[[255],0.10000000149011612,NaN]',
    );
  });

  it("shows a record's own fields, and its schema on the outermost level only", async () => {
    const { types, notations } = await setUp('avro:Tally');
    const tally = notations.fromPython('{"spare":1}', types[0]);
    expect(JSON.parse(notations.toPython(tally))).toEqual({
      n: null,
      '@type': 'Tally',
      '@schema': expect.objectContaining({
        type: 'struct',
        namespace: 'farm',
        doc: 'A count',
        fields: [
          expect.objectContaining({ name: 'n', type: 'integer', required: true }),
          expect.objectContaining({ name: 'note', type: 'string', required: false }),
        ],
      }),
    });
    expect(notations.toPython([valueOf(tally)])).toBe('[{"n":null}]');
  });
});

describe('convertValue', () => {
  it.each([
    ['json', '{"n":1,"note":"é"}'],
    ['struct', '{"n": 1, "note": "é"}'],
    ['avro:Tally', '{"n": 1, "note": "é"}'],
    ['csv:Row', '{"n": "1", "note": "é"}'],
    ['xml', "<?xml version='1.1' encoding='UTF-8'?>\n<Struct>\n  <n>1</n>\n  <note>é</note>\n</Struct>\n"],
  ])('turns %s into a string', async (type, text) =>
    expect(await convert('{"n":1,"note":"é"}', type, 'string')).toBe(text),
  );

  it('writes a tuple in round brackets, and converts a pair part by part', async () => {
    expect(await convert('[1,"x"]', '(int, string)', 'string')).toBe('(1, "x")');
    expect(await convert('["4",{"a":1}]', '(string, json)', '(long, string)')).toEqual([4n, '{"a":1}']);
  });

  it('reads a string with a top-level array as json', async () => {
    expect(await convert('"[1, 2.0]"', 'string', 'json')).toEqual([1n, 2]);
  });

  it('takes a null through string, long and string', async () => {
    expect(await convert('null', 'string', 'long', 'string')).toBeNull();
  });

  it('leaves a value alone that is already a member of a union', async () => {
    expect(await convert('"7"', 'string', 'union(long, string)')).toBe('7');
  });

  it('converts between notations field by field', async () => {
    expect(writeJson(await convert('"12,fine"', 'string', 'csv:Row', 'avro:Tally', 'json'))).toBe(
      '{"n":12,"note":"fine"}',
    );
    await expect(convert('"many,"', 'string', 'csv:Row', 'avro:Tally')).rejects.toThrow(
      'field n: expected int, but found "many"',
    );
  });

  it('does not parse JSON that stays JSON', async () => {
    const text = new JsonText('{"b": 1}', false);
    expect((await loadNotations([], NO_SETTINGS)).convert(text, ANY, JSON_TYPE)).toBe(text);
  });
});

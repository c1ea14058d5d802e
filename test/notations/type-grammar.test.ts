import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { resolveType } from '../../lib/notations/resolve-type.js';
import { notationsOf } from '../../lib/notations/table.js';
import { KsmlError } from '../../lib/support/errors.js';
import { describeType } from '../../lib/values/describe.js';
import { damaged, SEEDED } from '../values/arbitraries.js';
import { NO_SETTINGS, record, typeOf } from './support.js';

const files = {
  'Egg.avsc': record('Egg', { grams: 'int' }),
  'Egg.json': { type: 'object' },
  'Broken.avsc': record('Broken', { a: 'lung' }),
};

const SPELLINGS = [
  ['integer', 'int'],
  ['str', 'string'],
  ['none', 'null'],
  ['?', 'any'],
  ['map', 'map(any)'],
  ['binary', 'bytes'],
  ['binary:long', 'long'],
  ['JSON', 'json'],
  [' [ (string ,json) ] ', 'list((string, json))'],
  ['tuple(string, AVRO:Egg)', '(string, avro:Egg)'],
  ['union(null, map([int]))', 'union(null, map(list(int)))'],
  ['enum(A, B , "C, D")', 'enum(A, B, C, D)'],
  ['json:windowed(string)', 'json:windowed(string)'],
  ['avro:windowed(Egg)', 'avro:windowed(Egg)'],
  ['apicurio_avro:farm.coop.Egg', 'apicurio_avro:Egg'],
  ['json:Egg', 'json:Egg'],
  ['csv:list(string)', 'csv:list(string)'],
];

describe('a type', () => {
  it.each(SPELLINGS)('reads %s as %s', async (text, described) => {
    expect(describeType(await typeOf(text, files, false))).toBe(described);
  });

  it('trims and unquotes enum symbols', async () => {
    expect(await typeOf('enum(A, B , "C, D")')).toEqual({ kind: 'enum', symbols: ['A', 'B', 'C, D'] });
  });

  it.each([
    ['strng', 'unknown type "strng". Did you mean "string"?'],
    ['Customer', 'A schema needs its notation'],
    ['avor:Egg', 'unknown notation "avor". Did you mean "avro"?'],
    ['avro:Eggs', /no schema file Eggs.avsc in .*Did you mean "Egg"\?/],
    ['avro:Broken', /Broken.avsc is not valid: undefined type name: lung/],
    ['list(int', 'expected "," or ")" at its end'],
    ['list(int, int)', 'list takes one type, not 2'],
    ['int long', 'unexpected "l" at character 5'],
    ['set(int)', '"set" takes no brackets'],
    ['', 'expected a type'],
    ['json:string', 'json holds structs and lists, not string'],
    ['soap:Egg', 'soap takes no schema'],
    ['list(avro)', 'only a topic can take its schema from the registry'],
    ['any', 'has no wire format'],
    ['xml:list(int)', 'an XML document is a struct or a map'],
    ['avro:windowed(json)', 'Avro needs a schema for every part'],
    ['protobuf:list(int)', 'Protobuf needs a message'],
    ['['.repeat(5000), 'nested more than 32 levels'],
  ])('refuses "%s" on a topic', (text, message) => expect(typeOf(text, files)).rejects.toThrow(message));

  it('reads a schema file with a byte order mark, in UTF-8 or UTF-16', async () => {
    const text = `\ufeff${JSON.stringify(files['Egg.avsc'], null, 1).replaceAll('\n', '\r\n')}`;
    for (const content of [Buffer.from(text), Buffer.from(text, 'utf16le')]) {
      expect(describeType(await typeOf('avro:Egg', { 'Egg.avsc': content }))).toBe('avro:Egg');
    }
  });

  it("takes the runner file's notation names", async () => {
    const notations = { named: { Partner: { type: 'apicurio_avro', config: { a: 'b' } } }, defaults: {} };
    const type = await resolveType('partner', { schemaDirectory: '.', notations, onTopic: true });
    expect(notationsOf([type], notations)).toContainEqual({
      name: 'partner',
      family: 'avro',
      vendor: 'apicurio',
      config: { a: 'b' },
    });
  });

  it('needs only the notations that it uses, and a validator only for json with a schema', async () => {
    const families = async (text: string) =>
      notationsOf([await typeOf(text, files)], NO_SETTINGS).map(({ family }) => family);
    expect(await families('(json, avro:Egg)')).toEqual(['binary', 'json', 'avro']);
    expect(await families('json:Egg')).toEqual(['binary', 'checkedjson']);
  });

  it('gives a type or a clear error for damaged text', async () => {
    const texts = damaged(fc.constantFrom(...SPELLINGS.flat()), '()[]:,."\' ?a/\0');
    const options = { schemaDirectory: import.meta.dirname, notations: NO_SETTINGS, onTopic: true };
    const property = fc.asyncProperty(texts, (text) =>
      resolveType(text, options).then(
        (type) => describeType(type) !== '',
        (error) => error instanceof KsmlError,
      ),
    );
    await fc.assert(property, { ...SEEDED, numRuns: 3000 });
  });
});

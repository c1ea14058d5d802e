import { Ajv } from 'ajv';
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { definitionSchema } from '../../lib/definition/language/json-schema.js';
import { OPERATIONS } from '../../lib/definition/language/operations.js';
import { withCurrentTables } from '../../lib/definition/language/reference.js';
import { definitionOf, EVERYTHING, findingsOf, withOperations } from '../helpers/definitions.js';

const read = (path: string) => readFileSync(path, 'utf8');
const isValid = new Ajv({ strictTypes: false }).compile(definitionSchema());

describe('what is generated from the tables', () => {
  it('is current: run `npm run generate` if not', () => {
    expect(JSON.parse(read('definition.schema.json'))).toEqual(definitionSchema());
    expect(read('docs/language.md')).toBe(withCurrentTables(read('docs/language.md')));
  });

  it('has an editor schema that accepts every operation', async () => {
    const used = (await definitionOf(EVERYTHING)).pipelines.flatMap(({ via }) => via.map(({ type }) => type));
    expect(new Set(used)).toEqual(new Set(Object.keys(OPERATIONS)));
    expect(isValid(parse(EVERYTHING)) || isValid.errors).toBe(true);
  });

  it('has an editor schema that accepts the examples', () => {
    const files = readdirSync('examples', { recursive: true, encoding: 'utf8' }).filter((name) =>
      /\.ya?ml$/.test(name),
    );
    const definitions = files.map((name) => parse(read(`examples/${name}`))).filter((tree) => tree.pipelines);
    expect(definitions.length).toBeGreaterThan(0);
    for (const definition of definitions) expect(isValid(definition) || isValid.errors).toBe(true);
  });

  it.each([
    '{ type: fliter }',
    '{ type: filter }',
    '{ type: filter, if: { expresion: true } }',
    '{ type: windowByTime, windowType: hopping, duration: 1s }',
    '{ type: windowByTime, windowType: tumbling, duration: 1.5s }',
    '{ type: join, valueJoiner: { resultType: json } }',
    '{ type: count, store: { type: keyvalue } }',
  ])('has an editor schema that, like the parser, objects to %s', async (operation) => {
    expect(isValid(parse(withOperations(operation)))).toBe(false);
    expect(await findingsOf(withOperations(operation))).toHaveLength(1);
  });
});

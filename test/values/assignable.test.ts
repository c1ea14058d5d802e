import { describe, expect, it } from 'vitest';
import { whyNotAssignable } from '../../lib/values/assignable.js';
import { record, typeOf } from '../notations/support.js';

const files = {
  'Narrow.avsc': record('Narrow', { n: 'int' }),
  'Wide.avsc': record('Wide', {
    n: 'long',
    note: ['null', 'string'],
    unit: { field: { type: 'string', default: 'kg' } },
  }),
  'Maybe.avsc': record('Maybe', { n: ['null', 'int'] }),
  'Other.avsc': record('Other', { m: 'int' }),
  'Chain.avsc': record('Chain', { next: ['null', 'Chain'] }),
};
const whyNot = async (source: string, target: string) =>
  whyNotAssignable(await typeOf(target, files), await typeOf(source, files));

describe('a sink', () => {
  it.each([
    ['avro:Narrow', 'json'],
    ['avro:Narrow', 'xml'],
    ['avro:Narrow', 'avro:Wide'],
    ['avro:Chain', 'avro:Chain'],
    ['avro', 'avro:Narrow'],
    ['avro:Narrow', 'avro'],
    ['windowed(string)', 'json'],
    ['windowed(string)', 'avro:windowed(string)'],
    ['list(int)', 'json'],
    ['string', 'enum(A,B)'],
    ['enum(A,B)', 'string'],
    ['json', 'union(null, json)'],
    ['union(null, json)', 'json'],
    ['(int, string)', '(int, union(long, string))'],
  ])('takes %s into %s', async (source, target) => expect(await whyNot(source, target)).toBeUndefined());

  it.each([
    ['json', 'string', 'expected string, but found json'],
    ['json', 'avro:Narrow', 'expected avro:Narrow, but found json'],
    ['json', 'struct', 'expected struct, but found json'],
    ['int', 'long', 'expected long, but found int'],
    ['map(int)', 'json', 'expected json, but found map(int)'],
    ['list(int)', 'list(long)', 'expected list(long), but found list(int)'],
    ['windowed(string)', 'string', 'expected string, but found windowed(string)'],
    ['avro:Wide', 'avro:Narrow', 'field "n" of Narrow: expected int, but found long'],
    ['avro:Maybe', 'avro:Narrow', 'Narrow requires the field "n", which is optional in Maybe'],
    ['avro:Other', 'avro:Narrow', 'Narrow requires the field "n", which Other lacks'],
  ])('refuses %s into %s', async (source, target, reason) => expect(await whyNot(source, target)).toBe(reason));
});

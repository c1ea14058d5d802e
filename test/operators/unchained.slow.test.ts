// Python's chain stands in for the stateless operators in every other test. Here they run themselves.
import { describe, expect, it, vi } from 'vitest';
import { pipeline, python } from '../helpers/pipelines.js';
import { runDefinition, tryDefinition } from '../helpers/run.js';
import './recorded.test.js';

vi.mock('../../lib/operators/chain.js', () => ({ isChained: () => false }));

describe('a function that returns None', () => {
  const records = [{ key: 'k', value: 'v' }];
  const returning = (type: string, result: string, resultType: string) =>
    pipeline([`{type: ${type}, ${resultType ? 'mapper' : 'if'}: ${python(result, resultType || undefined)}}`]);

  it.each([
    ['filter', 'None', '', 'a predicate must return True or False, but returned None'],
    ['filterNot', 'None', '', 'a predicate must return True or False, but returned None'],
    ['map', 'None', '(string, string)', 'expected a (key, value) pair, but got None'],
    ['flatMap', '[("a", "b"), None]', '[(string, string)]', 'expected a (key, value) pair, but got None'],
  ])('fails the record in %s', async (type, result, resultType, message) => {
    const { error, pairs } = await tryDefinition(returning(type, result, resultType), records);

    expect(error?.message).toContain(message);
    expect(pairs).toEqual([]);
  });

  it.each([
    ['flatMap', '[(string, string)]'],
    ['flatMapValues', '[string]'],
  ])('gives no records in %s', async (type, resultType) => {
    expect((await runDefinition(returning(type, 'None', resultType), records)).pairs).toEqual([]);
  });
});

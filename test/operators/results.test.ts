// What the stream operations make of a function's result.
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { pipeline, python } from '../helpers/pipelines.js';
import { runDefinition, tryDefinition } from '../helpers/run.js';

const records = [{ key: 'k', value: 'v' }];
const returning = (type: string, result: string, resultType: string) =>
  pipeline([`{type: ${type}, ${resultType ? 'mapper' : 'if'}: ${python(result, resultType || undefined)}}`]);

describe.each(['', '1'])('with KSML_REFERENCE=%s', (isReference) => {
  beforeEach(() => void vi.stubEnv('KSML_REFERENCE', isReference));
  afterEach(() => vi.unstubAllEnvs());

  it.each([
    ['filter', 'None', '', 'a predicate must return True or False, but returned None'],
    ['filterNot', '1', '', 'a predicate must return True or False, but returned a value of type int'],
    ['map', 'None', '(string, string)', 'expected a (key, value) pair, but got None'],
    ['map', '[1, 2, 3]', '(string, string)', 'expected a (key, value) pair, but got a list of 3'],
    ['flatMap', '[("a", "b"), None]', '[(string, string)]', 'expected a (key, value) pair, but got None'],
  ])('%s fails the record for %s', async (type, result, resultType, message) => {
    const { error, pairs } = await tryDefinition(returning(type, result, resultType), records);

    expect(error?.message).toMatch(/app\.yaml:\d+: function app\.\w+ failed: TypeError: /);
    expect([error?.message, pairs]).toEqual([expect.stringContaining(message), []]);
  });

  it.each([
    ['flatMap', 'None', '[(string, string)]', []],
    ['flatMapValues', 'None', '[string]', []],
    [
      'flatMapValues',
      '{key, 1}',
      '[string]',
      [
        ['k', 'k'],
        ['k', '1'],
      ],
    ],
    ['filter', '"TRUE"', '', [['k', 'v']]],
  ])('%s takes %s', async (type, result, resultType, expected) => {
    expect((await runDefinition(returning(type, result, resultType), records)).pairs).toEqual(expected);
  });

  it('peek does not look at the result', async () => {
    const { pairs } = await runDefinition(pipeline(['{type: peek, forEach: {code: return log}}']), records);
    expect(pairs).toEqual([['k', 'v']]);
  });
});

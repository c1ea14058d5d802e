// Where KSML's Python, GraalPy, gives other results than CPython.
import { describe, expect, it } from 'vitest';
import { mapValue, pipeline } from '../helpers/pipelines.js';
import { runDefinition } from '../helpers/run.js';

async function reprOf(source: string): Promise<unknown> {
  const { pairs } = await runDefinition(pipeline([mapValue(source.replace(/.*$/, 'repr($&)'))]), [{ value: '' }]);
  return pairs[0]![1];
}

describe('hash', () => {
  it.each([
    ['"abc", "", "polygenelubricants", "a😀b😀"', '[96354, -2, -2147483648, 126521309]'],
    ['b"", b"\\xff\\x80"', '[1, 802]'],
    ['-1, True, 2**40, 2**62, -2**61', '[-2, 1, 1099511627776, 2, -2]'],
    ['3.0, -2.5, 0.1, float("inf")', '[3, -1152921504606846978, 230584300921369408, 314159]'],
    ['(), ("a", "b"), ((1, 2), 3)', '[3527539, 3712984569173145522, -4142066308314232066]'],
  ])("gives KSML's numbers for %s", async (values, expected) => {
    expect(await reprOf(`[hash(x) for x in [${values}]]`)).toBe(expected);
  });
});

describe('sum', () => {
  it('adds from left to right', async () => {
    expect(await reprOf('[sum([0.1] * 10), sum([1e100, 1.0, -1e100]), sum([]), sum([[1], [2]], [])]')).toBe(
      '[0.9999999999999999, 0.0, 0, [1, 2]]',
    );
  });
});

describe('a set', () => {
  it.each([
    ['set("cabzc")', 'cabz'],
    ['{"c", "a", *"zb"}', 'cazb'],
    ['{x for x in "hello world"}', 'helo wrd'],
    ['set("cab") | set("zay")', 'cabzy'],
    ['set("cabq") - set("a")', 'cbq'],
    ['set("cabq") ^ set("zay")', 'cbqzy'],
    ['set("abcd") & set("cba")', 'cba'],
    ['set("ab") & set("zba")', 'ab'],
    ['set("abcd").intersection("cba")', 'abc'],
    ['set("zam") - {"a": 1}.keys()', 'zm'],
    ['s = set("cab"); s.discard("c"); s.discard("x"); s.add("c"); s.add("a")\ns', 'abc'],
    ['s = t = set("abcx"); s ^= set("zcya"); s |= set("q"); s -= set("x")\nt', 'bzyq'],
    ['s = t = set("abcd"); s &= set("cba")\nt', 'cba'],
    ['s = set("cabz")\n[s.pop(), s.pop(), *s]', 'zbca'],
    ['import copy; s = set("zya"); t = copy.deepcopy(s); s.clear()\n[*t, *s]', 'zya'],
  ])('keeps the order of insertion: %s', async (source, members) => {
    expect(await reprOf(source.replace(/.*$/, '"".join($&)'))).toBe(`'${members}'`);
  });

  it('leaves Python as a list, as the views of a dict do', async () => {
    const result = '{"set": {"b", "a"}, "keys": value.keys(), "values": value.values()}';

    const { pairs } = await runDefinition(pipeline([mapValue(result, 'json')], { types: 'string, json' }), [
      { value: { n: 1 } },
    ]);

    expect(pairs).toEqual([[null, { set: ['b', 'a'], keys: ['n'], values: [1] }]]);
  });

  it('is a set like any other', async () => {
    const checks = [
      '{"b", "a"}',
      'set()',
      'type({1}).__name__',
      'type({1}) is set',
      'isinstance({}.keys() - [], set)',
      '{1, 2} == frozenset([2, 1])',
      '{1} < {1, 2}',
      '2 in {1, 2}',
    ];

    expect(await reprOf(`[${checks.join(', ')}]`)).toBe("[{'b', 'a'}, set(), 'set', True, True, True, True, True]");
  });
});

import { describe, expect, it } from 'vitest';
import { describeType } from '../../lib/values/describe.js';
import { definitionOf, findingsOf, STREAMS, withOperations } from '../helpers/definitions.js';

async function functionOf(body: string) {
  const indented = body.replace(/^/gm, '    ');
  return (await definitionOf(`functions:\n  f:\n${indented}\n`)).functions[0]!;
}

describe('expressions', () => {
  it.each([
    [`{'key': key, 'value': value}`, `{'key': key, 'value': value}`],
    ['{total: 0.0, count: 0}', '{"total": 0.0, "count": 0}'],
    ['{ok: true, gone: null, inner: {n: [1, false]}}', '{"ok": True, "gone": None, "inner": {"n": [1, False]}}'],
    [`{a: value.get('a', 0), b: value.get('b', 0)}`, `{"a": value.get('a', 0), "b": value.get('b', 0)}`],
    ['{k: v for k, v in value.items()}', '{k: v for k, v in value.items()}'],
    ['{n: sum(x for x in value)}', '{"n": sum(x for x in value)}'],
    ['{key, value}', '{key, value}'],
    ['{}', '{}'],
    ['[n: 1]', '[{"n": 1}]'],
    [
      '\n  total: 0.0\n  id: value["id"]\n  unit: "kg"\n  tags:\n    - 1',
      '{"total": 0.0, "id": value["id"], "unit": "kg", "tags": [1]}',
    ],
    ['[(key, value), (key, 1)]', '[(key, value), (key, 1)]'],
    [`["red", 'dark blue']`, `["red", 'dark blue']`],
    [`["value['a']", "key"]`, `[value['a'], key]`],
    ['\n  - key\n  - 2', '[key, 2]'],
    ['true', 'True'],
    ['1.0', '1.0'],
    ['9007199254740993', '9007199254740993'],
    [`'"text"'`, '"text"'],
    ['return value + 1', 'value + 1'],
    ['returned', 'returned'],
    ['', 'value'],
  ])('reads %j as %s', async (yaml, python) => {
    const { expression } = await functionOf(`type: valueTransformer\nresultType: json\nexpression: ${yaml}`);
    expect(expression?.text).toBe(python);
  });

  it('follows an alias inside braces', async () => {
    const { expression } = await functionOf('code: &zero 0.0\nresultType: json\nexpression: { total: *zero }');
    expect(expression?.text).toBe('{"total": 0.0}');
  });

  it('knows where each piece of Python starts', async () => {
    const fn = await functionOf(
      'globalCode: >\n  import os\ncode: |\n\n  a = 1\nexpression: return a\nresultType: int',
    );
    expect(fn.globalCode).toMatchObject({ at: { line: 4, column: 7 }, folded: true });
    expect(fn.code).toEqual({ text: '\na = 1\n', at: expect.objectContaining({ line: 6, column: 7 }) });
    expect(fn.expression?.at).toMatchObject({ line: 8, column: 24 });
  });
});

describe('functions', () => {
  it('puts declared parameters after the fixed ones, with defaults as Python', async () => {
    const { parameters } = await functionOf(`type: predicate
parameters:
  - { name: value, type: json }
  - { name: label, type: string, defaultValue: 'say "hi"' }
  - { name: strict, type: boolean, defaultValue: true }`);
    expect(parameters.map(({ name, optional, defaultValue }) => [name, optional, defaultValue])).toEqual([
      ['key', false, undefined],
      ['value', false, undefined],
      ['label', true, '"say \\"hi\\""'],
      ['strict', true, 'True'],
    ]);
  });

  it.each([
    ['[string]', 'list(string)'],
    ['[(string, long)]', 'list(tuple(string, long))'],
  ])('takes the YAML list %s for a type', async (short, long) => {
    const [a, b] = [await functionOf(`resultType: ${short}`), await functionOf(`resultType: ${long}`)];
    expect(a.resultType?.kind).toBe('list');
    expect(describeType(a.resultType!)).toBe(describeType(b.resultType!));
  });

  it('gives inline functions unique names, by their path unless they have one', async () => {
    const named = '{ type: filter, if: { name: check } }';
    const { functions } = await definitionOf(
      withOperations('{ type: filter, if: { expression: true } }', named, named),
    );
    expect(functions.map(({ name, usedBy }) => `${usedBy} ${name}`)).toEqual([
      'pipelines pipelines_main_via_step1_if',
      'pipelines check',
      'pipelines pipelines_main_via_step3_if',
    ]);
  });

  it('accepts a named function of another type that takes the arguments', async () => {
    const generic = 'functions:\n  f: { parameters: [{ name: k, type: string }, { name: v, type: json }] }';
    expect(await findingsOf(withOperations('{ type: filter, if: f }') + generic)).toEqual([]);
  });
});

describe('pipelines', () => {
  it('gives operations their main name and durations in milliseconds', async () => {
    const { pipelines } = await definitionOf(
      withOperations(
        '{ type: selectKey, mapper: { resultType: string } }',
        '{ type: windowByTime, windowType: hopping, duration: 1 M, advanceBy: 500, grace: 1w }',
        '{ type: suppress, until: timeLimit, duration: 2h, maxRecords: "10" }',
      ),
    );
    expect(pipelines[0]?.via).toMatchObject([
      { type: 'transformKey', mapper: { type: 'keyTransformer', expression: { text: 'key' } }, at: { line: 8 } },
      { type: 'windowByTime', windowType: 'hopping', duration: 60_000, advanceBy: 500, grace: 604_800_000 },
      { type: 'suppress', until: 'timeLimit', duration: 7_200_000, maxRecords: 10 },
    ]);
  });

  it('resolves the names of stores and functions on a table', async () => {
    const { topics, stores, functions } = await definitionOf(`
tables:
  users: { topic: users, keyType: string, valueType: json, store: rows, timestampExtractor: when, partitioner: where }
stores:
  rows: { type: keyValue, persistent: true, versioned: true, historyRetention: 1d }
functions:
  when: { type: timestampExtractor, expression: 0 }
  where: { type: streamPartitioner, expression: 0 }`);
    expect(topics[0]?.store).toBe(stores[0]);
    expect(stores[0]).toMatchObject({ name: 'rows', versioned: true, historyRetention: 86_400_000, caching: false });
    expect([topics[0]?.timestampExtractor, topics[0]?.partitioner]).toEqual(functions);
  });

  it('reads a branch inside a branch, a bare print, and the result of another pipeline', async () => {
    const { pipelines } = await definitionOf(`${STREAMS}pipelines:
  first: { from: source, name: kept }
  second:
    from: kept
    branch:
      - branch: [{ if: { expression: true }, to: target }, { print: }]`);
    expect(pipelines).toMatchObject([
      { sink: { type: 'as', name: 'kept' } },
      {
        from: { kind: 'result', name: 'kept' },
        sink: { branches: [{ sink: { branches: [{ sink: { type: 'to' } }, { sink: { type: 'print' } }] } }] },
      },
    ]);
  });

  it.each([
    ['LATEST', { policy: 'latest' }],
    ['by_duration:90s', { policy: 'by_duration', duration: 90_000 }],
    ['by_duration:PT1H30M', { policy: 'by_duration', duration: 5_400_000 }],
  ])('reads the offsetResetPolicy %s', async (policy, offsetReset) => {
    const { topics } = await definitionOf(withOperations().replace('in,', `in, offsetResetPolicy: "${policy}",`));
    expect(topics[0]?.offsetReset).toEqual(offsetReset);
  });

  it('lets a stream that is only written go without types, and an unused one without a wire format', async () => {
    const streams = '  target: { topic: out }\n  unused: { topic: u, keyType: any, valueType: json }';
    const findings = await findingsOf(withOperations().replace(/ {2}target.*/, streams));
    expect(findings).toEqual([expect.stringMatching(/^4:\d+ warning/)]);
  });
});

describe('producers', () => {
  it("gives a plain topic the generator's types, and keeps count and batchSize in range", async () => {
    const { producers } = await definitionOf(`producers:
  p:
    generator: { expression: '[("k", 1)]', resultType: 'list(tuple(string, long))' }
    to: numbers
    count: 0
    batchSize: 0`);
    const to = { topic: 'numbers', keyType: { kind: 'string' }, valueType: { kind: 'long' } };
    expect(producers).toMatchObject([{ name: 'p', to, count: 1, batchSize: 1, interval: undefined }]);
  });
});

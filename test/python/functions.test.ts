import { describe, expect, it, vi } from 'vitest';
import { Requests } from '../../lib/python/interpreter/requests.js';
import { mapValue, pipeline, python, runnerWith } from '../helpers/pipelines.js';
import { runDefinition, tryDefinition, type RunOptions } from '../helpers/run.js';
import { World } from '../helpers/world.js';

const JSON_IN = { types: 'string, json' };
async function valuesOf(operations: string[], values: unknown[], options: RunOptions = {}, more = '') {
  const records = values.map((value) => ({ key: 'k', value }));
  const { pairs } = await runDefinition(pipeline(operations, { ...JSON_IN, more }), records, {
    batchSize: 100,
    ...options,
  });
  return pairs.map(([, value]) => value);
}

describe('arguments', () => {
  it('are real dicts and lists', async () => {
    const code = `import copy, json
value["l"].append(3); value["l"].extend([4]); value["l"].insert(0, 0)
[type(value) is dict, json.dumps(value), copy.copy(value) == copy.deepcopy(value), list(reversed(value["l"])), value.popitem()]`;

    expect(await valuesOf([mapValue(code, 'json')], [{ z: 1, l: [1] }])).toEqual([
      [true, '{"l": [0, 1, 3, 4], "z": 1}', true, [4, 3, 1, 0], ['z', 1]],
    ]);
  });

  it.each([
    'value["inner"]["n"] = 9',
    'inner = value["inner"]\ninner["n"] = 9',
    'made = {}\nmade = value["inner"]\nmade["n"] = 9',
    'made = [value["inner"]]\nmade[0]["n"] = 9',
    'items = value["items"]\nitems += [9]',
    'items = value["items"]\nitems *= 2',
    'value.get("items").clear()',
    'del value["inner"]',
    'for inner in value.values(): inner.clear()',
    'list.clear(value["items"])',
    'len(value)',
  ])('are not changed for the next operation by: %s', async (code) => {
    const tampering = `{type: filter, if: ${python(`${code}\nTrue`, undefined, { globalCode: 'len = dict.clear' })}}`;
    const value = { inner: { n: 1 }, items: [1] };

    expect(await valuesOf([tampering, mapValue('value', 'json')], [value])).toEqual([value]);
  });

  it.each([
    'f"{value}"',
    '"%s" % value',
    'str(value)',
    'a, b = value\na',
    'max(value, key=len)',
    '"".join(value)',
    '"{}".format(value)',
  ])('have sorted keys where it shows: %s', async (code) => {
    const results = await valuesOf(
      ['{type: filter, if: {expression: "True"}}', mapValue(code)],
      [
        { b: 1, a: 1 },
        { a: 1, b: 1 },
      ],
    );

    expect(results[0]).toBe(results[1]);
  });
});

describe('a batch', () => {
  const note = (name: string) => `{type: peek, forEach: {code: 'print("${name}", value["n"])'}}`;
  const split = `{type: flatMapValues, mapper: {expression: '[value, {"n": -value["n"]}]', resultType: list(json)}}`;

  it.each([
    ['within a chain', [split, note('a'), note('b')]],
    ['around an operation that ends the chain', [split, note('a'), '{type: convertValue, into: json}', note('b')]],
  ])('takes each record through every operation before the next, %s', async (_, operations) => {
    const records = [1, 2, 3].map((n) => ({ key: 'k', value: { n } }));

    const { logs } = await runDefinition(pipeline(operations, JSON_IN), records, { batchSize: 3 });

    expect(logs).toEqual([1, -1, 2, -2, 3, -3].flatMap((n) => [`a ${n}`, `b ${n}`]));
  });

  it('crosses into Python a few times, not once a function and record', async () => {
    const world = await World.of(
      pipeline(['{type: filter, if: {expression: value != "no"}}', mapValue('value.upper()'), mapValue('value + "!"')]),
    );
    for (let n = 0; n < 5000; n++) world.write('in', 'k', 'yes');
    const crossings = vi.spyOn(Requests.prototype, 'begin');

    await world.deliver('in');

    expect(world.read('out')).toEqual(Array(5000).fill(['k', 'YES!']));
    expect(crossings.mock.calls.length).toBeLessThan(500);
    crossings.mockRestore();
  });
});

describe('results', () => {
  it('are converted before the next function sees them', async () => {
    const operations = [
      mapValue('"41"', 'int'),
      mapValue('value + 1.5', 'double'),
      mapValue('{"was": value, 1: b"a"}', 'string'),
      mapValue('value', 'json'),
    ];

    expect(await valuesOf(operations, [{}])).toEqual([{ was: 42.5, 1: [97] }]);
  });

  it.each([
    [
      'a predicate that returns 1',
      '{type: filter, if: {expression: "1"}}',
      /must return True or False, but returned a value of type int/,
    ],
    [
      'a map that returns None',
      '{type: map, mapper: {expression: None, resultType: "(string, json)"}}',
      /expected a \(key, value\) pair, but got None/,
    ],
    ['a complex number', mapValue('{"a": 1j}', 'json'), /a complex cannot leave Python/],
    ['a number out of range', mapValue('3000000010', 'int'), /result of function app\.\w+ is no int.*3000000010/],
    ['a value that holds itself', mapValue('value["me"] = value\nvalue', 'json'), /Circular reference/],
    ['an exit', mapValue('import sys\nsys.exit(3)'), /SystemExit: 3/],
  ])('are refused with the place and the cause: %s', async (_, operation, message) => {
    const failure = valuesOf([operation], [{}]);

    await expect(failure).rejects.toThrow(message);
    await expect(failure).rejects.toThrow(/app\.yaml:\d+.*topic in, partition 0, offset 0/);
  });
});

describe('errors', () => {
  const definition = (globalCode: string) => `
streams:
  input: {topic: in, keyType: string, valueType: string}
functions:
  broken:
    type: valueTransformer
    globalCode: |
      import math

      ${globalCode}
    code: |
      first = 1

      second = invert(0)
    expression: value
    resultType: string
pipelines:
  main: {from: input, via: [{type: transformValue, mapper: broken}], to: {topic: out}}
`;
  const failureOf = async (globalCode: string) =>
    (await tryDefinition(definition(globalCode), [{ value: 'x' }])).error?.message;

  it('give the line of the YAML file, the namespace and the function', async () => {
    expect(await failureOf('def invert(n): return 1 / n')).toMatch(
      /app\.yaml:10 \(in invert, called from .*app\.yaml:14\): function app\.broken failed: ZeroDivisionError/,
    );
  });

  it.each([
    ['def invert(n)', 'SyntaxError'],
    ['import no_such_module', 'ModuleNotFoundError'],
    ['no_such_name', 'NameError'],
  ])('in globalCode give its line: %s', async (code, kind) => {
    expect(await failureOf(code)).toMatch(new RegExp(`app\\.yaml:10: function app\\.broken cannot be loaded: ${kind}`));
  });

  it.each([
    ['1 in 2', "argument of type 'int' is not iterable"],
    ['{[]: 1}', "unhashable type: 'list'"],
    ['a, b = [1, 2, 3]', 'too many values to unpack (expected 2)'],
    ['__import__("math").sqrt(-1)', 'math domain error'],
    ['int(None)', 'int() argument must be a string, a bytes-like object or a number, not NoneType'],
    ['float(None)', "float() argument must be a string or a number, not 'NoneType'"],
    ['sum(None)', "'NoneType' object is not iterable"],
    ['[].pop()', 'index out of range'],
    ['[1].index(2)', 'x not in list'],
    ['0 ** -1', '0.0 cannot be raised to a negative power'],
    ['__import__("json").loads("[1, ]")', 'Expecting value: line 1 column 5 (char 4)'],
    [
      `__import__("json").loads('{"a":1,}')`,
      'Expecting property name enclosed in double quotes: line 1 column 8 (char 7)',
    ],
    ['__import__("datetime").date(2020, 13, 1)', "('month must be in 1..12', 13)"],
    ['__import__("datetime").date(2020, 2, 30)', "('day must be in 1..29', 30)"],
    ['__import__("datetime").datetime.fromtimestamp(None)', 'must be real number, not NoneType'],
  ])("that a function catches have the words of KSML's Python: %s", async (code, words) => {
    expect(await valuesOf([mapValue(`try: ${code}\nexcept Exception as e: return str(e)\nNone`)], [{}])).toEqual([
      words,
    ]);
  });

  it('of memory fall under the error policy', async () => {
    const runner = runnerWith('{process: {handler: continueOnFail}}');

    expect(await valuesOf([mapValue('str(len(bytearray(value["n"])))')], [{ n: 2e9 }, { n: 2 }], { runner })).toEqual([
      '2',
    ]);
  });
});

describe('globalCode', () => {
  it('may define classes, and use what a later function defines', async () => {
    const more = `functions:
  a: {globalCode: 'origin = Point(1)'}
  b:
    globalCode: |
      from dataclasses import dataclass
      @dataclass
      class Point:
        x: int
        def moved(self):
          log.debug("moving")
          return self.x + 1`;

    expect(await valuesOf([mapValue('origin.moved()', 'long')], [{}], {}, more)).toEqual([2]);
  });

  it("runs in KSML's order, so the same function's global wins", async () => {
    const more = `functions:\n  b: {globalCode: 'who = "b"'}\n  a: {globalCode: 'who = "a"'}`;

    expect(await valuesOf([mapValue('who')], [{}], {}, more)).toEqual(['b']);
  });
});

it('logs as SLF4J does, under the name of the function', async () => {
  const code = 'log.info("{} {} {} {}", None, True, value)\nlog.warn("{}", 1, 2)\nlog.debug("hidden")\nlog.getName()';

  const { logs, pairs } = await runDefinition(pipeline([mapValue(code, 'string', { name: 'talker' })], JSON_IN), [
    { value: { b: null, a: 1 } },
  ]);

  expect(logs).toEqual([
    expect.stringMatching(/INFO.*talker: null true \{'a': 1, 'b': None\} \{\}$/),
    expect.stringMatching(/WARN.*: 1$/),
  ]);
  expect(pairs[0]![1]).toBe('app.function.talker');
});

it('sums metrics over an invocation', async () => {
  const code = 'metrics.counter("seen", {"key": key}).increment(2)\nmetrics.timer("took").updateSeconds(1)\nvalue';
  const world = await World.of(pipeline([mapValue(code)]));
  const reported = vi.spyOn(world.telemetry, 'userMetric');
  for (const value of ['a', 'b']) world.write('in', 'k', value);

  await world.deliver('in');

  expect(reported.mock.calls.flat()).toEqual([
    { kind: 'counter', name: 'seen', tags: { key: 'k' }, total: 4, updates: 2 },
    { kind: 'timer', name: 'took', tags: {}, total: 2000, updates: 2 },
  ]);
});

it('keeps names and defaults as text in the Python that it assembles', async () => {
  const name = `x"); raise SystemExit #\n'`;
  const more = `stores: {${JSON.stringify(name)}: {type: keyValue, keyType: string, valueType: string}}`;
  const parameters = [{ name: 'quoted', type: 'string', defaultValue: 'it is "so"' }];
  const operation = mapValue('[quoted, log.getName(), *(store.name() for store in stores.values())]', 'json', {
    name,
    parameters,
    stores: [name],
  });

  expect(await valuesOf([operation], [{}], {}, more)).toEqual([['it is "so"', `app.function.${name}`, name]]);
});

it("gives a timestamp extractor Kafka's name for the timestamp's type", async () => {
  const extractor = python('{"CreateTime": 7}[record["timestampType"]]');
  const yaml = pipeline([]).replace('topic: in,', `topic: in, timestampExtractor: ${extractor},`);

  expect((await runDefinition(yaml, [{ value: 'a' }])).outputs).toMatchObject([{ timestamp: 7 }]);
});

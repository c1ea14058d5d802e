// One definition for each thing that KSML's guide to data types shows, run through Python and the real handlers.
import { describe, expect, it } from 'vitest';
import { planOf, runDefinition, tryDefinition, type InputRecord } from '../helpers/run.js';
import { record, xsd } from './support.js';

const files = {
  'Hive.avsc': JSON.stringify(record('Hive', { name: 'string', frames: 'long' })),
  'Hive.proto': 'syntax = "proto3"; message Hive { string name = 1; int64 frames = 2; }',
  'Hive.json': JSON.stringify({
    type: 'object',
    properties: { name: { type: 'string' }, frames: { type: 'integer' } },
  }),
  'Hive.csv': 'name,frames',
  'Hive.xsd': xsd(`<xs:element name="Hive"><xs:complexType><xs:sequence>
    <xs:element name="name" type="xs:string"/><xs:element name="frames" type="xs:long"/>
  </xs:sequence></xs:complexType></xs:element>`),
};
const HIVE = { name: 'Linden', frames: 8 };

/** A pipeline from the topic `in` to the topic `out`. Operations are YAML flow maps. */
function pipeline(from: string, operations: string[], to: string, keyType = 'string'): string {
  return `
pipelines:
  main:
    from: {topic: in, keyType: string, valueType: "${from}"}
    via: [${operations.join(', ')}]
    to: {topic: out, keyType: "${keyType}", valueType: "${to}"}
`;
}

function transform(expression: string, resultType: string, type = 'transformValue'): string {
  return `{type: ${type}, mapper: {expression: ${JSON.stringify(expression)}, resultType: "${resultType}"}}`;
}

const convert = (into: string, type = 'convertValue') => `{type: ${type}, into: "${into}"}`;
const keyed = (values: unknown[]): InputRecord[] => values.map((value) => ({ key: 'k', value, timestamp: 0 }));

async function values(yaml: string, ...inputs: unknown[]): Promise<unknown[]> {
  return (await runDefinition(yaml, keyed(inputs), { files })).outputs.map(({ value }) => value);
}

describe('a stream and a result', () => {
  it.each([
    ['boolean', true, 'not value', false],
    ['byte', 41, 'value + 1', 42],
    ['short', 500, 'value * 2', 1000],
    ['int', 1000, 'value ** 2', 1_000_000],
    ['long', 2 ** 40, 'value + 1', 2 ** 40 + 1],
    ['float', 6.28, 'value / 2', 3.14],
    ['double', 5, 'value / 2', 2.5],
    ['string', 'bee', 'value.upper()', 'BEE'],
    ['null', null, 'value', null],
    ['enum(EGG, LARVA, PUPA)', 'EGG', '{"EGG": "LARVA"}[value]', 'LARVA'],
    ['list(int)', [1, 9], '[n + 5 for n in value if n < 9]', [6]],
    ['[string]', ['a'], 'value + ["b"]', ['a', 'b']],
    ['map(string)', { a: 'x' }, 'dict(value, b=1)', { a: 'x', b: '1' }],
    ['map(int)', { a: 2, b: 3 }, '{"sum": sum(value.values())}', { sum: 5 }],
    ['struct', { queen: { age: 2 } }, '{"old": value["queen"]["age"] > 1}', { old: true }],
    ['tuple(double, double)', [1.5, 2.5], '(value[1], value[0])', [2.5, 1.5]],
    ['(string, avro:Hive)', ['a', HIVE], '(value[1]["name"], value[1])', ['Linden', HIVE]],
    ['union(null, json)', null, '{"empty": value is None}', { empty: true }],
    ['union(null, json)', { a: 1 }, 'None', null],
    ['union(null, string)', 'a', 'value * 2', 'aa'],
    ['json', { a: 1 }, 'None', null],
    ['csv', ['a', 'b'], 'value[::-1]', ['b', 'a']],
    ['csv:Hive', HIVE, 'dict(value, frames=value["frames"] * 2)', { ...HIVE, frames: '88' }],
    ['xml', '<hive frames="8"/>', 'dict(value, name="Oak")', { frames: '8', name: 'Oak' }],
    ...['avro', 'json', 'jsonschema', 'protobuf', 'xml'].map((notation) => [
      `${notation}:Hive`,
      HIVE,
      'dict(value, frames=value["frames"] * 2)',
      { ...HIVE, frames: 16 },
    ]),
  ] as [string, unknown, string, unknown][])('may be %s', async (type, input, expression, output) => {
    expect(await values(pipeline(type, [transform(expression, type)], type), input)).toEqual([output]);
  });

  it.each(['bytes', 'binary'])('may be %s', async (type) => {
    const { raw } = await runDefinition(pipeline(type, [transform('bytes(value)[::-1]', type)], type), [
      { valueBase64: 'AP8=' },
    ]);
    expect([...raw[0].value!]).toEqual([255, 0]);
  });

  it('may be soap', async () => {
    const request =
      '<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Body><Ping>7</Ping></e:Body></e:Envelope>';
    const reply = '{"envelope": {"body": {"elements": [{"Pong": value["envelope"]["body"]["elements"][0]["Ping"]}]}}}';
    const { raw } = await runDefinition(pipeline('soap', [transform(reply, 'soap')], 'soap'), keyed([request]));
    expect(String(raw[0].value)).toContain('<env:Body><Pong>7</Pong></env:Body>');
  });

  it.each(['avro', 'protobuf', 'jsonschema'])('may leave its %s schema to the registry', async (notation) => {
    const yaml = `${pipeline('json', [convert(`${notation}:Hive`)], `${notation}:Hive`)}
  reader:
    from: {topic: out, keyType: string, valueType: ${notation}}
    via: [${transform('value["frames"]', 'long')}]
    to: {topic: frames}`;
    expect(await values(yaml, HIVE)).toEqual([HIVE, 8]);
  });

  it('may not be any, though a parameter may', async () => {
    await expect(planOf(pipeline('any', [], 'json'))).rejects.toThrow('has no wire format');
    const wrap = `
functions:
  wrap:
    parameters: [{name: a, type: any}, {name: b, type: "?"}]
    expression: '{"a": a, "b": b}'
    resultType: json`;
    expect(await values(pipeline('int', [transform('wrap(key, value)', 'json')], 'json') + wrap, 1)).toEqual([
      { a: 'k', b: 1 },
    ]);
  });
});

describe('a type', () => {
  it.each(['[(string, json)]', '"[(string, json)]"', 'list(tuple(string, json))'])(
    'needs no quotes: %s',
    async (type) => {
      const split = `
functions:
  split:
    type: keyValueToKeyValueListTransformer
    expression: '[(name, {"n": n}) for name, n in value.items()]'
    resultType: ${type}`;
      const { pairs } = await runDefinition(
        pipeline('map(int)', ['{type: flatMap, mapper: split}'], 'json') + split,
        keyed([{ a: 1 }]),
      );
      expect(pairs).toEqual([['a', { n: 1 }]]);
    },
  );

  it('may be a list for flatMapValues, or a pair for map', async () => {
    const operations = [
      transform('value["tags"]', 'list(string)', 'flatMapValues'),
      transform('(value, len(value))', '(string, int)', 'map'),
    ];
    const { pairs } = await runDefinition(pipeline('json', operations, 'int'), keyed([{ tags: ['wax', 'honey'] }]));
    expect(pairs).toEqual([
      ['wax', 3],
      ['honey', 5],
    ]);
  });

  it('may be json for an expression that is a YAML map', async () => {
    const operation = "{type: transformValue, mapper: {expression: {'key': key, 'value': value}, resultType: json}}";
    expect(await values(pipeline('int', [operation], 'json'), 1)).toEqual([{ key: 'k', value: 1 }]);
  });
});

describe('a producer', () => {
  it.each([
    ['(string, json)', 'json', HIVE],
    ['tuple(string, struct)', 'struct', HIVE],
    ['(string, map(string))', 'map(string)', { ...HIVE, frames: '8' }],
    ['(string, union(null, json))', 'json', HIVE],
    ['(string, json)', 'avro:Hive', HIVE],
    ['(string, json)', 'protobuf:Hive', HIVE],
    ['(string, json)', 'csv:Hive', { ...HIVE, frames: '8' }],
  ])('of %s writes %s', async (resultType, valueType, value) => {
    const yaml = `
producers:
  keeper:
    generator: {expression: '("k", ${JSON.stringify(HIVE)})', resultType: "${resultType}"}
    to: {topic: out, keyType: string, valueType: "${valueType}"}`;
    expect((await runDefinition(yaml, [], { files, for: '1s' })).pairs).toEqual([['k', value]]);
  });
});

describe('a windowed key', () => {
  const count = [
    '{type: groupByKey}',
    '{type: windowByTime, windowType: tumbling, duration: 10s}',
    '{type: count}',
    '{type: toStream}',
  ];
  const window = {
    start: 0,
    end: 10_000,
    startTime: '1970-01-01T00:00:00Z',
    endTime: '1970-01-01T00:00:10Z',
    key: 'k',
  };

  it('is a dict for a function', async () => {
    const operations = [
      ...count,
      convert('windowed(string)', 'convertKey'),
      transform(`f"{key['key']}_{key['end']}"`, 'string', 'transformKey'),
    ];
    expect((await runDefinition(pipeline('int', operations, 'long'), keyed([1]))).pairs).toEqual([['k_10000', 1]]);
  });

  it.each(['json', 'avro', 'protobuf', 'jsonschema', 'xml', 'csv'])('is written as %s', async (notation) => {
    const type = `${notation}:windowed(string)`;
    const yaml = pipeline('int', [...count, convert(type, 'convertKey')], 'long', notation === 'json' ? 'json' : type);
    expect((await runDefinition(yaml, keyed([1]))).pairs).toEqual([[window, 1]]);
  });
});

describe('a conversion', () => {
  it('is automatic for a result', async () => {
    const operations = [
      transform('{"frames": value, "note": None}', 'string'),
      transform('str(__import__("json").loads(value)["frames"])', 'int'),
      transform('value * 2', 'string'),
    ];
    expect(await values(pipeline('long', operations, 'string'), 20)).toEqual(['40']);
  });

  it('stops the run when a result cannot be converted', async () => {
    const { error } = await tryDefinition(pipeline('string', [transform('value', 'int')], 'int'), keyed(['many']));
    expect(error?.message).toContain('expected int, but found "many"');
  });

  it('must be asked for before a sink of another type', async () => {
    await expect(planOf(pipeline('json', [], 'string'))).rejects.toThrow('convertValue');
    expect(await values(pipeline('json', [convert('string')], 'string'), HIVE)).toEqual([
      '{"frames":8,"name":"Linden"}',
    ]);
  });

  it('may be chained through every notation', async () => {
    const chain = [
      'string',
      'json',
      'avro:Hive',
      'xml:Hive',
      'string',
      'xml',
      'csv:Hive',
      'protobuf:Hive',
      'jsonschema:Hive',
      'json',
    ];
    expect(
      await values(
        pipeline(
          'json',
          chain.map((type) => convert(type)),
          'json',
        ),
        HIVE,
      ),
    ).toEqual([HIVE]);
  });

  it('lets two formats meet on one topic', async () => {
    const yaml = `${pipeline('avro:Hive', [transform('dict(value, via="avro")', 'json')], 'json')}
  other:
    from: {topic: notes, keyType: string, valueType: json}
    to: {topic: out}`;
    const { outputs } = await runDefinition(
      yaml,
      [
        { topic: 'in', value: HIVE },
        { topic: 'notes', value: { via: 'json' } },
      ],
      { files },
    );
    expect(outputs.map(({ value }) => value)).toEqual([{ ...HIVE, via: 'avro' }, { via: 'json' }]);
  });
});

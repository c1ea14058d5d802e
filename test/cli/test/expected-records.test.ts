import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runSuite } from '../../../lib/cli/test/run-suite.js';
import { TerminalTelemetry } from '../../../lib/telemetry/terminal.js';
import { dynamoDb, folderWith, interpreter } from '../../helpers/run.js';

const app = (via = '', valueType = 'json', to = `to: {topic: target, keyType: string, valueType: "${valueType}"}`) => `
pipelines:
  copy:
    from: {topic: source, keyType: string, valueType: "${valueType}"}
    via: [${via}]
    ${to}`;
const mapping = (expression: string) =>
  `{type: transformValue, mapper: {globalCode: 'import random, datetime', expression: '${expression}', resultType: json}}`;
const TWO_HEADERS = `{type: transformMetadata, mapper: {expression: 'dict(metadata, headers=[dict(key="h", value=v) for v in "12"])'}}`;

const MESSAGES = '{key: a, value: {n: 1, in: {x: 1.0, y: [{p: 1, q: 2}]}}, timestamp: 5}, {key: 007, timestamp: 6}';
const A = '{key: a, value: {n: 1, in: {x: 1.0, y: [{p: 1, q: 2}]}}}';
const suiteOf = (block: string, messages = MESSAGES, valueType = 'json') => `definition: app.yaml
streams:
  source: {topic: source, valueType: "${valueType}"}
  target: {topic: target, valueType: "${valueType}"}
tests:
  one:
    produce: [{to: source, messages: [${messages}]}]
    assert:
      - ${block.replaceAll('\n', '\n        ')}
`;

function project(suite: string, files: Record<string, string> = {}) {
  const folder = folderWith({ 'app.yaml': app(), ...files, 'suite.yaml': suite });
  const file = join(folder, 'suite.yaml');
  const warnings: string[] = [];
  return {
    warnings,
    text: () => readFileSync(file, 'utf8'),
    async run(update = false) {
      const telemetry = new TerminalTelemetry((line) => warnings.push(line));
      const results = await runSuite(file, { telemetry, dynamoDb, interpreter }, { update });
      return results.map(({ status, message }) => [status, message?.replaceAll(`${folder}/`, '')]);
    },
  };
}
const PASSED = [['PASS', undefined]];

describe('expected records', () => {
  const [fields, others] = ['otherFields', 'otherRecords'];
  it.each([
    ['PASS', '', `${A}, {key: 007, value: null}`],
    ['PASS', '', `${A}, {key: "007", timestamp: 6, partition: 0, headers: {}}`],
    ['PASS', '', `${A}, {keyBase64: MDA3}`],
    ['FAIL', '', `{key: 007}, ${A}`],
    ['FAIL', '', A],
    ['FAIL', '', ''],
    ['FAIL', '', '{key: a}, {key: 007}'],
    ['FAIL', '', `${A.replace('1.0', '1')}, {key: 007}`],
    ['FAIL', '', `${A.replace('n: 1', 'n: "1"')}, {key: 007}`],
    ['FAIL', '', `${A.replace(', q: 2', '')}, {key: 007}`],
    ['FAIL', '', `${A}, {key: 007, timestamp: 5}`],
    ['FAIL', '', `${A}, {key: 007, headers: {h: v}}`],
    ['PASS', fields, '{value: {in: {y: [{q: 2}]}}}, {value: null}'],
    ['FAIL', fields, '{key: a}'],
    ['FAIL', fields, '{value: {misspelt: null}}, {key: 007}'],
    ['FAIL', fields, '{value: {in: {}}}, {key: 007}'],
    ['FAIL', fields, '{value: {in: {y: []}}}, {key: 007}'],
    ['PASS', others, '{key: 007}'],
    ['FAIL', others, '{key: 007}, {key: 007}'],
    ['FAIL', others, '{key: a}'],
    ['PASS', `${fields}, ${others}`, '{key: a}'],
    ['FAIL', `${fields}, ${others}`, '{key: 007}, {key: a}'],
  ])('%s when [%s] is ignored: %s', async (status, ignore, records) => {
    const [result] = await project(suiteOf(`{on: target, ignore: [${ignore}], records: [${records}]}`)).run();
    expect(result[0]).toBe(status);
  });

  it.each([
    ['PASS', '{"h":"1","h":"2"}'],
    ['PASS', '{h: [1, 2]}'],
    ['FAIL', '{"h":"2","h":"1"}'],
    ['FAIL', '{h: 2}'],
  ])('%s when a header is written twice, and %s is expected', async (status, headers) => {
    const suite = suiteOf(`{on: target, records: [{key: a, value: {}, headers: ${headers}}]}`, '{key: a, value: {}}');
    expect((await project(suite, { 'app.yaml': app(TWO_HEADERS) }).run())[0][0]).toBe(status);
  });

  it('shows the fields that differ, and the records that are missing or extra', async () => {
    const messages = [...'abcd'].map((key) => `{key: ${key}, value: {n: 1, m: 2.0}}`).join();
    const records = [...'abxc'].map((key) => `{key: ${key}, value: {n: 1, m: ${key === 'a' ? 2 : '2.0'}}}`);
    expect(await project(suiteOf(`on: target\nrecords: [${records}]`, messages)).run()).toEqual([
      [
        'FAIL',
        `suite.yaml:10:9: The records on "target" are not as expected.
- expected (4 records)
+ written (4 records)

Record 1 differs:
  key: a
  value:
-   m: 2
+   m: 2.0
    n: 1

Expected record 3 is missing:
- key: x
- value:
-   m: 2.0
-   n: 1

Record 4 is not expected:
+ key: d
+ value:
+   m: 2.0
+   n: 1`,
      ],
    ]);
  });

  it('compares a record with the one of its key, when another has come before it', async () => {
    const [[, message]] = await project(suiteOf('{on: target, records: [{key: 007, value: [1]}]}')).run();
    expect(message).toMatch(/Record 1 is not expected:[^]*Record 2 differs:\n {2}key: "007"\n/);
  });

  it('leaves ignored fields out of the diff, and lists the records among which one was not found', async () => {
    const blocks = `{on: target, ignore: otherFields, records: [{value: {n: 2}}, {key: 007}]}
      - {on: target, ignore: otherRecords, records: [{key: b}]}`;
    const [[, message]] = await project(suiteOf('BLOCKS').replace('BLOCKS', blocks)).run();
    expect(message).toContain('differs:\n  value:\n-   n: 2\n+   n: 1\n\n');
    expect(message).toMatch(/Not found.*\n- { key: b, value: null }\n"target" has 2 records:\n {2}{ key: a,/);
  });

  it.each([
    ['{on: target, recods: []}', /Unknown key "recods".*Did you mean "records"/],
    ['{on: target, records: [], cod: assert 0}', /Unknown key "cod".*Did you mean "code"/],
    ['{on: target, records: [], ignor: otherFields}', /Did you mean "ignore"/],
    ['{on: target, records: [], ignore: [otherField]}', /Did you mean "otherFields"/],
    ['{on: target, records: [{key: a, vaule: 1}]}', /no field "vaule". Did you mean "value"/],
    ['{on: target, records: [{topic: source, key: a}]}', /is on the topic "target"/],
    ['{on: target, records: [{key: a, keyBase64: YQ==}]}', /not both/],
    ['{on: target, records: [{valueBase64: "?"}]}', /is not base64/],
    ['{on: target, records: [{key: a, timestamp: }]}', /must be a whole number/],
    ['{on: target, records: [{key: a, headers: {h: []}}]}', /"h" needs a value/],
    ['{on: target, records: {key: a}}', /must be a list/],
    ['{on: target, records: [{}], ignore: otherFields}', /states nothing/],
    ['{on: target, records: [{value: {}}], ignore: otherFields}', /states nothing/],
    ['{on: target, records: [], ignore: otherRecords}', /can never fail/],
    ['{on: source, records: []}', /"source", which no pipeline writes/],
    ['{on: target, records: [], stores: [s]}', /Only code can look at "stores"/],
    ['{stores: [s], code: pass, records: []}', /needs "on"/],
  ])('%s is an error, also with --update', async (block, cause) => {
    const suite = project(suiteOf(block));
    for (const update of [false, true])
      expect(await suite.run(update)).toEqual([['ERROR', expect.stringMatching(cause)]]);
    expect(suite.text()).toBe(suiteOf(block));
  });

  it.each([
    [suiteOf('on: target'), /needs "code". Or list the expected "records"/],
    [suiteOf('on: target\ncode: pass\nrecords:'), /needs "records"/],
    [suiteOf('{on: target, records: []}').replace('topic: target', 'topic: targt'), /Did you mean "target"/],
  ])('refuses what would check nothing (%#)', async (suite, cause) => {
    expect(await project(suite).run()).toEqual([['ERROR', expect.stringMatching(cause)]]);
  });

  it('only warns of unknown keys around a block with code', async () => {
    const text = suiteOf('{on: target, code: pass, tags: [a], recods: [], ignore: false}')
      .replace('    produce:', '    records: &unused [{key: a}]\n    produce:')
      .replace('to: source,', 'to: source, records: 2,');
    const suite = project(text);
    expect(await suite.run()).toEqual(PASSED);
    expect(suite.warnings.map((line) => /warning: .*?"(\w+)"/.exec(line)?.[1])).toEqual([
      'records',
      'records',
      'tags',
      'recods',
      'ignore',
    ]);
    expect(suite.warnings[3]).toContain('Did you mean "records"');
  });

  it('takes an empty list for a topic that is chosen at run time only if another test reaches it', async () => {
    const files = { 'app.yaml': app('', 'json', 'toTopicNameExtractor: {topicNameExtractor: {expression: key}}') };
    const suite = suiteOf('{on: target, records: []}', '{key: other, value: {}}');
    expect(await project(suite, files).run()).toEqual([['ERROR', expect.stringContaining('misspelt topic')]]);
    const second = `  two: {produce: [{to: source, messages: [{key: target}]}], assert: [{on: target, records: [{key: target}]}]}`;
    expect(await project(suite + second, files).run()).toEqual([...PASSED, ...PASSED]);
  });
});

describe('a failing assert', () => {
  it('shows the records and the stores as they were before the code ran', async () => {
    const remember = `{type: peek, forEach: {stores: [latest], code: 'latest.put(key, [1])'}}`;
    const files = {
      'app.yaml': `stores: {latest: {type: keyValue, keyType: string, valueType: json}}${app(remember)}`,
    };
    const messages = Array.from({ length: 22 }, (_, n) => `{key: k, value: {n: ${n}}, timestamp: 5}`).join();
    const suite = suiteOf('{on: target, stores: [latest], code: assert records.clear()}', messages);
    const [[status, message]] = await project(suite, files).run();
    expect(status).toBe('FAIL');
    expect(message).toContain(
      'assert records.clear()\n"target" has 22 records:\n  {"key":"k","value":{"n":0},"timestamp":5}\n',
    );
    expect(message).toContain(
      '{"n":19},"timestamp":5}\n  … and 2 more\nThe store "latest" has 1 entry:\n  {"key":"k","value":[1],',
    );
  });
});

describe('--update', () => {
  async function updated(suite: string, files: Record<string, string> = {}) {
    const written = project(suite, files);
    expect(await written.run(true)).toEqual([['PASS', expect.stringContaining('Updated suite.yaml')]]);
    const text = written.text();
    expect([await written.run(true), written.text()]).toEqual([PASSED, text]);
    return text;
  }

  const AVRO = JSON.stringify({
    type: 'record',
    name: 'R',
    fields: Object.entries({ n: 'long', f: 'float', b: 'bytes', s: ['null', 'string'] }).map(([name, type]) => ({
      name,
      type,
    })),
  });
  const SCHEMAS = {
    'R.avsc': AVRO,
    'R.proto': 'syntax = "proto3"; message R { int64 n = 1; float f = 2; bytes b = 3; string s = 4; }',
    'R.json': '{"type": "object", "properties": {"n": {"type": "integer"}, "s": {"type": "string"}}}',
    'R.csv': 'n,s',
    'R.xsd': `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="R"><xs:complexType><xs:sequence>
      <xs:element name="n" type="xs:long"/><xs:element name="s" type="xs:string"/></xs:sequence></xs:complexType></xs:element></xs:schema>`,
  };
  const BINARY = [
    '{n: 9007199254740993, f: 0.1, b: [0, 255], s: "no"}',
    '{ b: "AP8=", f: 0.1, n: 9007199254740993, s: "no" }',
  ];
  const TEXTUAL = ['{n: 9007199254740993, s: "1.0"}', '{ n: 9007199254740993, s: "1.0" }'];
  it.each([
    [
      'json',
      '[18446744073709551617, 1.0, -0.0, 1e300, "1", "null", ~, "a: b"]',
      '[18446744073709551617, 1.0, -0.0, 1.0E300, "1", "null", null, "a: b"]',
    ],
    ['string', '"null"', 'value: "null"'],
    ['string', '""', 'value: ""'],
    ['long', '-9223372036854775808', 'value: -9223372036854775808'],
    ['double', '2', 'value: 2.0'],
    ['bytes', '[0, 255]', 'valueBase64: "AP8="'],
    ...['avro', 'protobuf'].map((name) => [`${name}:R`, ...BINARY]),
    ['jsonschema:R', ...TEXTUAL],
    ['json:R', ...TEXTUAL],
    ['xml:R', ...TEXTUAL],
    ['csv:R', TEXTUAL[0], '{ n: "9007199254740993", s: "1.0" }'],
  ])('writes %s so that it passes: %s', async (type, value, written) => {
    const suite = suiteOf('on: target', `{key: "true", value: ${value}}, {value: null}`, type);
    const text = await updated(suite, { 'app.yaml': app('', type), ...SCHEMAS });
    expect(text.slice(0, suite.length)).toBe(suite);
    expect(text.slice(suite.length)).toContain(written);
    expect(text).toMatch(/- key: "true"\n[^]*- key: null\n {12}value: null\n$/);
  });

  const WINDOWS = {
    'app.yaml': app(
      '{type: groupByKey}, {type: windowByTime, windowType: tumbling, duration: 1m}, {type: count}, {type: toStream}, ' +
        '{type: convertKey, into: "json:windowed(string)"}',
      'json',
      'to: {topic: target, keyType: "json:windowed(string)", valueType: long}',
    ),
  };
  const windowed = (message: string) =>
    suiteOf('on: target', message).replace(
      'target, valueType: "json"',
      'target, keyType: "json:windowed(string)", valueType: long',
    );

  it('writes windowed keys', async () => {
    expect(await updated(windowed('{key: a, value: {}, timestamp: 5}'), WINDOWS)).toContain(
      'endTime: "1970-01-01T00:01:00Z"',
    );
  });

  it('keeps a partial expectation partial, and headers where they are named', async () => {
    const block = 'on: target\nignore: otherFields\nrecords:\n- {value: {n: 2}, headers: {h: x}}';
    const text = await updated(suiteOf(block, '{key: a, value: {n: 1}}, {key: b, value: {n: 3}}'), {
      'app.yaml': app(`${mapping('dict(value, id=random.random())')}, ${TWO_HEADERS}`),
    });
    const item = (n: number) => `        - value: { n: ${n} }\n          headers: { h: ["1", "2"] }\n`;
    expect(text.split('records:\n')[1]).toBe(item(1) + item(3));
  });

  it('writes a header that is not text so that other bytes fail', async () => {
    const writing = (byte: number) => ({ 'app.yaml': app(TWO_HEADERS.replace('"12"', `[[${byte}]]`)) });
    const text = await updated(suiteOf('on: target\nrecords: [{key: a, headers: {}}]', '{key: a}'), writing(200));
    expect(await project(text, writing(201)).run()).toEqual([['FAIL', expect.stringContaining('+   h: "yQ=="')]]);
  });

  it.each([
    ['chance', suiteOf('on: target'), { 'app.yaml': app(mapping('[random.random()]')) }],
    ["Python's month", suiteOf('on: target'), { 'app.yaml': app(mapping('[datetime.date.today().month]')) }],
    ["Python's year", suiteOf('on: target'), { 'app.yaml': app(mapping('[datetime.date.today().year]')) }],
    ['the present window', windowed('{key: a, value: {}}'), WINDOWS],
  ])('does not write records that depend on %s', async (_, text, files) => {
    const suite = project(text, files);
    expect(await suite.run(true)).toEqual([['FAIL', expect.stringContaining('depend on the clock or on chance')]]);
    expect(suite.text()).toBe(text);
  });

  it('leaves a suite alone whose pipeline fails, and a block that has only code', async () => {
    for (const [block, via, status] of [
      ['{on: target, records: []}', mapping('1 / 0'), 'ERROR'],
      ['{on: target, code: assert 0}', '', 'FAIL'],
    ]) {
      const suite = project(suiteOf(block), { 'app.yaml': app(via) });
      expect([(await suite.run(true))[0][0], suite.text()]).toEqual([status, suiteOf(block)]);
    }
  });
});

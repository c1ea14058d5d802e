import { describe, expect, it } from 'vitest';
import { loadProject } from '../../lib/definition/load.js';
import { brief, writeFiles } from '../helpers/definitions.js';
import { tryDefinition } from '../helpers/run.js';

const copying = (type: string) => `streams:
  source: { topic: in, keyType: string, valueType: "${type}" }
  target: { topic: out, keyType: string, valueType: "${type}" }
pipelines:
  main: { from: source, to: target }
`;

/** Of a definition that uses the type three times. */
async function findingsWith(type: string, files: Record<string, string>): Promise<string[]> {
  const yaml = `${copying(type)}functions:\n  f: { expression: "[]", resultType: "list(${type})" }`;
  return brief((await loadProject(writeFiles({ 'definition.yaml': yaml, ...files }))).findings);
}

const record = (...fields: string[]) => `{"type": "record", "name": "Order", "fields": [\n${fields.join(',\n')}\n]}`;
const XSD = '<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">';

describe('a schema file that does not parse', () => {
  it.each([
    ['avro', 'avsc', record('{"name": "a", "type": "int"},'), '2:29', 'JSON allows no comma before "]"'],
    ['avro', 'avsc', `/* a\nlicence */\n${record('{"name": "a" "type": "int"}')}`, '4:14', 'expected "," or "}"'],
    ['avro', 'avsc', record("{'name': 'a'}"), '2:2', 'expected a key in double quotes'],
    ['avro', 'avsc', '{"type":\r\n"record"', '2:9', 'the text ends'],
    ['jsonschema', 'json', '{\n  "type": "object",\n}', '2:19', 'JSON allows no comma before "}"'],
    ['json', 'json', '{\n  "required": True\n}', '2:15', 'expected a value'],
    ['protobuf', 'proto', 'syntax = "proto3";\nmessage Order {\n  string a 1;\n}', '3:1', "'=' expected"],
    ['xml', 'xsd', `${XSD}\n<xs:element>\n</xs:schema>`, '3:12', 'unexpected close tag'],
  ])('is reported once, at its own line: %s %#', async (notation, extension, text, place, cause) => {
    const findings = await findingsWith(`${notation}:Order`, { [`Order.${extension}`]: text });
    expect(findings).toEqual([expect.stringContaining(`Order.${extension}:${place} error: The schema `)]);
    expect(findings[0]).toContain(cause);
  });

  it('is the imported file, if the fault is there', async () => {
    const files = { 'Order.avsc': record('{"name": "a", "type": "Part"}'), 'Part.avsc': '\n{"type": "enum",}' };
    expect(await findingsWith('avro:Order', files)).toEqual([expect.stringMatching(/^Part.avsc:2:16 error/)]);
  });

  it('is reported once when its parser names no place', async () => {
    const findings = await findingsWith('avro:Order', { 'Order.avsc': record('{"name": "a", "type": "lung"}') });
    expect(findings).toEqual([expect.stringMatching(/^7:\d+ error: .*undefined type name: lung/)]);
  });

  it("has its line when it is a bare topic's schema", async () => {
    const { error } = await tryDefinition(copying('avro'), [], { files: { 'in-value.avsc': '{\n"type": "int",}' } });
    expect(error?.message).toMatch(/in-value.avsc:2:14: The schema .* no comma/);
  });
});

describe('a logical type', () => {
  const withField = (field: string) =>
    findingsWith('avro:Order', {
      'Order.avsc': record(
        '{"name": "day", "type": {"type": "int", "logicalType": "date"}}',
        `{"name": "a", ${field}}`,
      ),
    });
  const decimal = (rest: string) => `"type": {"type": "bytes", "logicalType": "decimal"${rest}}`;

  it.each([
    [decimal(', "precision": "10", "scale": 2'), '"precision" is text and must be a number without quotes'],
    [decimal(', "precision": 10, "scale": "2"'), '"scale" is text'],
    [decimal(''), 'it has no "precision"'],
    [decimal(', "precision": 0'), '"precision" is not a whole number from 1'],
    [decimal(', "precision": 2, "scale": 3'), '"scale" is above "precision"'],
    ['"type": ["null", {"type": "double", "logicalType": "decimal"}]', 'it needs the type bytes or fixed, not double'],
    ['"type": {"type": "array", "items": {"type": "long", "logicalType": "date"}}', 'it needs the type int, not long'],
    ['"type": {"type": "long", "logicalType": "timestamp"}', 'Did you mean "timestamp-millis"?'],
    ['"type": {"type": "long", "logicalType": "timestamp_micros"}', 'Did you mean "timestamp-micros"?'],
    ['"type": {"type": "long", "logicaltype": "time-micros"}', 'must be spelled "logicalType"'],
    ['"type": {"type": "fixed", "name": "D", "size": 8, "logicalType": "duration"}', 'a "size" of 12'],
    ['"type": "bytes", "logicalType": "decimal", "precision": 4', 'it stands on the field'],
  ])('that is ignored gets one warning at its place: %s', async (field, reason) => {
    const findings = await withField(field);
    const column = `{"name": "a", ${field}`.search(/"logicalType/i) + 1;
    expect(findings).toEqual([expect.stringContaining(`Order.avsc:3:${column} warning: The logical type `)]);
    expect(findings[0]).toContain(reason);
  });

  it.each([
    decimal(', "precision": 10'),
    '"type": {"type": "string", "logicalType": "uuid"}',
    '"type": {"type": "string", "logicalType": "varchar", "maxLength": 20}',
    '"type": {"type": "long", "logicalType": "local-timestamp-nanos"}',
    '"type": {"type": "int", "logicalType": "date"}, "logicalType": "date"',
    '"type": {"type": "map", "values": "string"}, "default": {"logicalType": "data"}',
  ])('that is valid gets none: %s', async (field) => {
    expect(await withField(field)).toEqual([]);
  });
});

describe('an input field that the schema lacks', () => {
  const part = '{"type": "record", "name": "Part", "fields": [{"name": "id", "type": "string"}]}';
  const AVRO = record(
    '{"name": "name", "type": ["null", "string"], "default": null}',
    `{"name": "parts", "type": {"type": "array", "items": ["null", ${part}]}, "default": []}`,
  );
  const JSON_SCHEMA = '{"type": "object", "properties": {"name": {"type": "string"}}}';
  const ELEMENTS = '<xs:sequence><xs:element name="name" type="xs:string" minOccurs="0"/></xs:sequence>';
  const FILES = {
    'Order.avsc': AVRO,
    'in-value.avsc': AVRO,
    'out-value.avsc': AVRO,
    'Order.proto': 'syntax = "proto3"; message Order { string name = 1; }',
    'Order.json': JSON_SCHEMA,
    'Order.csv': 'name',
    'Order.xsd': `${XSD}<xs:element name="Order"><xs:complexType>${ELEMENTS}</xs:complexType></xs:element></xs:schema>`,
  };

  /** Each value is given twice. */
  async function logsOf(type: string, value: unknown): Promise<string[]> {
    const { logs, lines, error } = await tryDefinition(copying(type), [{ value }, { value }], { files: FILES });
    expect([error, lines.length]).toEqual([undefined, 2]);
    expect(lines[0]!.includes('lost')).toBe(logs.length === 0 && JSON.stringify(value).includes('lost'));
    return logs;
  }

  it.each(['avro:Order', 'avro', 'protobuf:Order', 'jsonschema:Order', 'csv:Order', 'xml:Order'])(
    'gets one warning in %s',
    async (type) => {
      expect(await logsOf(type, { nmae: 'lost' })).toEqual([
        expect.stringMatching(/^WARN.* value for "in" has the field "nmae", .* dropped. Did you mean "name"\?$/),
      ]);
    },
  );

  it.each([
    ['avro:Order', { parts: [{ id: 'a', colour: 'lost' }] }, '"parts[].colour", which the schema Part lacks'],
    ['avro', { parts: [{ id: 'a', colour: 'lost' }] }, '"parts[].colour", which the schema Part lacks'],
    ['xml:Order', '<Order><name>a</name><colour>lost</colour></Order>', 'the field "colour"'],
    ['csv:Order', 'a,lost', 'more columns than the 1 of the schema Order'],
  ])('is found in %s %j', async (type, value, expected) => {
    expect(await logsOf(type, value)).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    ['json:Order', { colour: 'lost' }],
    ['avro:Order', { name: 'a', '@type': 'Order' }],
    ['csv:Order', 'a'],
  ])('gets none where nothing is lost: %s', async (type, value) => {
    expect(await logsOf(type, value)).toEqual([]);
  });
});

// Records with schemas in stores, joins and error messages.
import { describe, expect, it } from 'vitest';
import { runDefinition, tryDefinition } from '../helpers/run.js';
import { record } from './support.js';

const files = {
  'Plot.avsc': JSON.stringify(record('Plot', { row: 'int', note: ['null', 'string'] })),
  'Plot.proto': 'syntax = "proto3"; message Plot { int32 row = 1; string note = 2; }',
  'Plot.json': JSON.stringify({ title: 'Plot', type: 'object', properties: { row: { type: 'integer' } } }),
  'Plot.csv': 'row',
};

describe.each(['avro:Plot', 'protobuf:Plot', 'jsonschema:Plot', 'csv:Plot'])('%s', (type) => {
  it('goes into plain, timestamped and window stores, and comes out with its schema', async () => {
    const types = `keyType: string, valueType: "${type}"`;
    const yaml = `
stores:
  plain: {type: keyValue, ${types}}
  timed: {type: keyValue, timestamped: true, ${types}}
  windows: {type: window, windowSize: 1s, retention: 1h, ${types}}
pipelines:
  main:
    from: {topic: in, ${types}}
    via:
      - type: transformValue
        mapper:
          stores: [plain, timed, windows]
          code: |
            if value is not None:
              plain.put(key, value); timed.put(key, value, 5); windows.put(key, value, 0)
            found = [plain.get(key), timed.get(key)["value"], windows.fetch(key, 0)]
          expression: '[f"{plot["@type"]} {plot["row"]}" for plot in found]'
          resultType: json
    to: {topic: out}`;
    const { pairs } = await runDefinition(
      yaml,
      [
        { key: 'k', value: { row: 3 } },
        { key: 'k', value: null },
      ],
      { files },
    );
    expect(pairs.at(-1)).toEqual(['k', ['Plot 3', 'Plot 3', 'Plot 3']]);
  });

  it("joins on a function's key, until a tombstone deletes the row", async () => {
    const yaml = `
tables:
  plots: {topic: plots, keyType: "${type}", valueType: "${type}"}
pipelines:
  main:
    from: {topic: visits, keyType: string, valueType: int}
    via:
      - {type: transformKey, mapper: {expression: '{"row": value}', resultType: "${type}"}}
      - {type: leftJoin, table: plots, valueJoiner: {expression: value2 is not None, resultType: boolean}}
    to: {topic: out}`;
    const [plot, visit] = [
      { topic: 'plots', key: { row: 0 } },
      { topic: 'visits', key: 'k', value: 0 },
    ];
    const records = [{ ...plot, value: { row: 1 } }, visit, { ...plot, value: null }, visit];
    expect((await runDefinition(yaml, records, { files })).outputs.map(({ value }) => value)).toEqual([true, false]);
  });
});

describe('a sink', () => {
  const schemas = { ...files, 'Bed.avsc': JSON.stringify(record('Bed', { crop: 'string', row: 'int' })) };

  it.each([
    ['avro:Plot', '\0\0\0\0\x01\x06pea\x02'],
    ['xml', "<?xml version='1.1' encoding='UTF-8'?><Bed><crop>pea</crop><row>1</row></Bed>"],
    ['csv', '"pea","1"'],
  ])('of %s writes a record with the schema that it has', async (type, written) => {
    const yaml = `
pipelines:
  main:
    from: {topic: in, keyType: string, valueType: "avro:Bed"}
    to: {topic: out, valueType: "${type}"}`;
    const { raw } = await runDefinition(yaml, [{ value: { crop: 'pea', row: 1 } }], { files: schemas });
    expect(String(raw[0].value)).toBe(written);
  });
});

describe('a bad record', () => {
  it('is reported with its topic and offset', async () => {
    const yaml = 'pipelines: {main: {from: {topic: plots, keyType: string, valueType: "avro:Plot"}, to: {topic: out}}}';
    const { error } = await tryDefinition(yaml, [{ value: { row: 1 } }, { valueBase64: 'AAAAAAECAgg=' }], { files });
    expect(error?.message).toMatch(/field note: truncated payload.*topic plots.*offset 1/);
  });
});

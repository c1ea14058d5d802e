import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { processLines } from '../../lib/cli/run/process-lines.js';
import { LocalDeployment } from '../../lib/emulators/deployment.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';
import { planOf, runDefinition, START, tryDefinition } from '../helpers/run.js';

const streams = (...topics: string[]) =>
  `streams:\n${topics.map((topic) => `  ${topic}: {topic: ${topic}, keyType: string, valueType: string}\n`).join('')}`;
const line = (topic: string, key: string, value: string, timestamp?: number) => ({ topic, key, value, timestamp });

describe('delivery', () => {
  const chain = `${streams('a', 'b', 'c', 'd')}
pipelines:
  last: {from: b, to: c}
  first: {from: a, to: b}
  other: {from: a, to: d}`;

  it('finishes each line, through topics that it both writes and reads, before the next with a batch size of 1', async () => {
    const { outputs } = await runDefinition(chain, ['1:x', '2:x']);
    expect(outputs.map(({ topic, key }) => topic + key)).toEqual(['b1', 'd1', 'c1', 'b2', 'd2', 'c2']);
  });

  it('delivers what a batch has written to an input topic', async () => {
    const { outputs } = await runDefinition(chain, ['1:x', '2:x', '3:x'], { batchSize: 2 });
    expect(outputs.filter(({ topic }) => topic === 'c').map(({ key }) => key)).toEqual(['1', '2', '3']);
  });

  it.each([1, 100])('follows a pipeline that reads its own output to its end, in batches of %i', async (batchSize) => {
    const loop = `${streams('a')}
pipelines:
  shorten:
    from: a
    via:
      - {type: filter, if: {expression: len(value) > 1}}
      - {type: transformValue, mapper: {expression: "value[1:]", resultType: string}}
    to: a`;
    expect((await runDefinition(loop, ['k:abcd'], { batchSize })).pairs.map(([, value]) => value)).toEqual([
      'bcd',
      'cd',
      'd',
    ]);
  });

  it('warns once of lines for a topic that nothing reads, and refuses an unknown topic', async () => {
    const input = ['c', 'c', 'b', 'e'].map((topic) => line(topic, 'k', 'x'));
    const { outputs, logs, error } = await tryDefinition(chain, input);
    expect(outputs).toHaveLength(1);
    expect(logs).toEqual([expect.stringContaining('No pipeline reads "c"')]);
    expect(error?.message).toMatch(/^input, line 4: No pipeline reads the topic "e"/);
  });

  it('keeps file order through a merge in a large batch', async () => {
    const merge = `${streams('a', 'b', 'c')}\npipelines:\n  both: {from: a, via: [{type: merge, stream: b}], to: c}`;
    const input = ['b', 'a', 'a', 'b', 'a'].map((topic, index) => line(topic, 'k', `${index}`));
    expect((await runDefinition(merge, input, { batchSize: 100 })).pairs.map(([, value]) => value).join('')).toBe(
      '01234',
    );
  });

  const join = `${streams('orders', 'out')}
tables:
  prices: {topic: prices, keyType: string, valueType: string}
pipelines:
  price:
    from: orders
    via:
      - {type: transformKey, mapper: {expression: value, resultType: string}}
      - {type: leftJoin, table: prices, valueJoiner: {expression: str(value2), resultType: string}}
    to: out`;

  it.each([1, 2, 100])(
    'joins lines without timestamps in file order across a repartition, in batches of %i',
    async (batchSize) => {
      const order = line('orders', 'customer', 'tea');
      const input = [order, line('prices', 'tea', '3'), order, line('prices', 'tea', '4'), order];
      const { pairs } = await runDefinition(join, input, { batchSize, partitions: 3 });
      expect(pairs.map(([, value]) => value)).toEqual(['None', '3', '4']);
    },
  );

  it('merges by timestamp across batches, as if all lines were on their topics', async () => {
    const orders = [20, 40, 60].map((time) => line('orders', 'customer', 'tea', time));
    const input = [...orders, line('prices', 'tea', '3', 10), line('prices', 'tea', '4', 50)];
    expect((await runDefinition(join, input, { batchSize: 2 })).pairs.map(([, value]) => value)).toEqual([
      '3',
      '3',
      '4',
    ]);
  });

  it('prints the records of topics that are picked at run time by their sink’s types', async () => {
    const picking = (from: string, valueType: string) =>
      `  ${from}:\n    from: {topic: ${from}, keyType: string, valueType: ${valueType}}\n` +
      `    toTopicNameExtractor: {topicNameExtractor: {expression: "'to_' + key"}}\n`;
    const yaml = `pipelines:\n${picking('a', 'json')}${picking('b', 'long')}${picking('c', 'string')}`;
    const input = [{ a: { n: 1 } }, { b: 7 }, { c: '8 letter' }].flatMap(Object.entries);
    const { outputs } = await runDefinition(
      yaml,
      input.map(([topic, value]) => ({ topic, key: topic, value })),
    );
    expect(outputs.map(({ topic, value }) => [topic, value])).toEqual(
      input.map(([key, value]) => [`to_${key}`, value]),
    );
  });

  it.each([
    ['jsonschema', 'a-value.json', '{"type": "object", "properties": {"n": {"type": "integer"}}}'],
    ['protobuf', 'a-value.proto', 'syntax = "proto3"; message Count { int32 n = 1; }'],
  ])('takes the schema of a bare %s topic from %s, and says so when that is missing', async (type, file, schema) => {
    const yaml = `pipelines:\n  copy: {from: {topic: a, keyType: string, valueType: ${type}}, to: {topic: b}}`;
    expect((await runDefinition(yaml, ['k:{"n": 1}'], { files: { [file]: schema } })).pairs).toEqual([['k', { n: 1 }]]);
    await expect(runDefinition(yaml, ['k:{"n": 1}'])).rejects.toThrow(/line 1: .*"a-value".*--schemas/);
  });

  it('gives each run fresh globals, in the user’s modules too', async () => {
    const yaml = `${streams('a', 'b')}
pipelines:
  number:
    from: a
    via:
      - type: transformValue
        mapper: {globalCode: import tally, code: tally.seen.append(key), expression: str(tally.seen), resultType: string}
    to: b`;
    const files = { 'modules/tally.py': 'seen = []' };
    await runDefinition(yaml, ['old:x'], { files });
    expect((await runDefinition(yaml, ['new:x'], { files })).pairs).toEqual([['new', "['new']"]]);
  });
});

describe('an input file', () => {
  const text = '{"key": "é", "value": "crème 😀"}\nb:two\n';
  const utf16 = (content: string) => Buffer.from(content, 'utf16le');

  async function read(bytes: Buffer) {
    const { plan, schemaDirectory } = await planOf(`${streams('a', 'b')}\npipelines:\n  copy: {from: a, to: b}`);
    const outputs: string[] = [];
    const deployment = await LocalDeployment.start(plan, {
      batchSize: 10,
      schemaDirectory,
      telemetry: new TerminalTelemetry(() => undefined),
      onOutput: ({ key, value }) => outputs.push(`${key}=${value}`),
    });
    const chunks = Readable.from([...bytes].map((byte) => Buffer.of(byte)));
    const error = await processLines(deployment, { name: 'in.jsonl', chunks, live: true }).catch(
      ({ message }: Error) => message,
    );
    await deployment.close();
    return { outputs, error };
  }

  it.each([
    ['a byte-order mark', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', utf16(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
    ['big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 without a mark', utf16(text)],
    ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['CR', Buffer.from(text.replaceAll('\n', '\r'))],
    ['blank lines', Buffer.from(`\n${text.replaceAll('\n', '\n \t\n\n')}`)],
    ['no final newline', Buffer.from(text.trimEnd())],
    ['spaces around a record', Buffer.from(text.replace(/^(.*)/, '\t$1  '))],
  ])('reads the same with %s', async (_, bytes) => {
    expect(await read(bytes)).toEqual({ outputs: ['é=crème 😀', 'b=two'] });
  });

  it('names the line that is in a legacy code page, after the lines before it', async () => {
    expect(await read(Buffer.from('a:one\nb:crème\n', 'latin1'))).toEqual({
      outputs: ['a=one'],
      error: expect.stringMatching(/^in\.jsonl, line 2: .*legacy code page/),
    });
  });

  it('names the line of a record that is too large for a broker', async () => {
    const { error } = await tryDefinition(`${streams('a', 'b')}\npipelines:\n  copy: {from: a, to: b}`, [
      '',
      `k:${'x'.repeat(2 ** 20)}`,
    ]);
    expect(error?.message).toMatch(/^input, line 2: .*a broker accepts/);
  });
});

describe('producers in simulated time', () => {
  const producer = (name: string, settings: string) => `
producers:
  ${name}:
    generator:
      globalCode: import time
      expression: ("${name}", str(round(time.time() * 1000)))
      resultType: (string, string)
    ${settings}
    to: a`;

  it('keep their pace for an hour, and Python’s clock follows', async () => {
    const { outputs } = await runDefinition(streams('a') + producer('p', 'interval: 45s'), [], { for: '1h' });
    const times = Array.from({ length: 80 }, (_, index) => START + index * 45_000);
    expect(outputs.map(({ timestamp, value }) => [timestamp, Number(value)])).toEqual(
      times.map((time) => [time, time]),
    );
  });

  it('of several definitions share one clock, and write to the pipelines', async () => {
    const runner = 'ksml:\n  definitions: {app: app.yaml, slow: slow.yaml}';
    const app = `${streams('a', 'b')}${producer('quick', 'interval: 50s')}\npipelines:\n  copy: {from: a, to: b}`;
    const files = { 'slow.yaml': streams('a') + producer('slow', 'interval: 2m') };
    const { outputs } = await runDefinition(app, [], { for: '201s', runner, files });
    expect(
      outputs.filter(({ topic }) => topic === 'b').map(({ key, timestamp }) => `${key} ${(timestamp - START) / 1000}`),
    ).toEqual(['quick 0', 'slow 0', 'quick 50', 'quick 100', 'slow 120', 'quick 150', 'quick 200']);
  });

  it('reach a cached store one by one in a short run', async () => {
    const operations = '[{type: groupByKey}, {type: count}, {type: toStream}]';
    const pipeline = `\npipelines:\n  count: {from: a, via: ${operations}, to: {topic: b}}`;
    const yaml = streams('a') + producer('p', 'interval: 3s') + pipeline;
    const { outputs } = await runDefinition(yaml, [], { for: '10s', batchSize: 1000 });
    expect(outputs.filter(({ topic }) => topic === 'b').map(({ value }) => value)).toEqual([1, 2, 3, 4]);
  });

  it('stop with the error of a pipeline that reads their records', async () => {
    const yaml = `${streams('a')}${producer('p', 'interval: 1s')}\npipelines:\n  fail: {from: a, forEach: {code: 1 / 0}}`;
    const { error, outputs } = await tryDefinition(yaml, [], { for: '1d' });
    expect(error?.message).toMatch(/pipelines_fail_forEach.*ZeroDivisionError/);
    expect(outputs.length).toBeLessThan(200);
  });
});

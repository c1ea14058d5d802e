import { expect, it } from 'vitest';
import { embeddedRegistryWarning } from '../../../lib/cli/run/embedded-registry-warning.js';
import { describeWithKafka } from '../../helpers/kafka.js';
import { folderWith, planOf } from '../../helpers/run.js';
import { Cli, cli } from '../support.js';

function counting(source: string, target: string): string {
  return folderWith({
    'app.yaml': `
streams:
  source: {topic: ${source}, keyType: string, valueType: string}
  target: {topic: ${target}, keyType: string, valueType: long}
pipelines:
  count:
    from: source
    via:
      - type: groupBy
        mapper: {expression: value, resultType: string}
      - type: count
        store: {type: keyValue, caching: false}
      - type: toStream
    to: target`,
  });
}

const SCHEMAS = {
  'Order.avsc': '{"type": "record", "name": "Order", "fields": [{"name": "id", "type": "string"}]}',
  'Order.proto': 'syntax = "proto3"; message Order { string id = 1; }',
  'Order.json': '{"type": "object"}',
};

function converting(from: string, into: string, source = 'in', sink = 'to: {topic: out}'): string {
  return `pipelines:
  main:
    from: {topic: ${source}, keyType: string, valueType: "${from}"}
    via: [{type: convertValue, into: "${into}"}]
    ${sink}`;
}

it.each([
  [converting('json', 'protobuf:Order'), false, /writes to "out"\. Give/],
  [converting('apicurio_avro:Order', 'json'), false, /run\. What others wrote to "in" fails/],
  [converting('avro', 'jsonschema:Order'), true, /writes to "in", "out"\./],
  [
    converting('json', 'avro:Order', 'in', 'toTopicNameExtractor: {topicNameExtractor: {expression: key}}'),
    false,
    /a function picks/,
  ],
  [converting('json', 'json:Order'), true, /^$/],
])('names the topics that need a real registry: %#', async (yaml, writesInput, expected) => {
  const { plan } = await planOf(yaml, { files: SCHEMAS });
  expect(embeddedRegistryWarning(plan, writesInput) ?? '').toMatch(expected);
});

describeWithKafka('run --brokers', (kafka) => {
  it('counts what is on a topic and what comes later, and removes its internal topics', async () => {
    const [source, target] = [await kafka.createTopic(3), await kafka.createTopic(2)];
    await kafka.write(
      source,
      ['a', 'b', 'c', 'd'].map((key) => ({ key, value: 'early' })),
    );
    const args = ['run', 'app.yaml', '--brokers', kafka.brokers.join(',')];
    const run = new Cli(args, { cwd: counting(source, target) });
    await run.waitFor('stdout', '"key":"early","value":4');
    await kafka.write(source, [{ key: 'e', value: 'late' }]);
    await run.waitFor('stdout', '"key":"late","value":1');
    const internal = /Created the internal topic (\S+) /.exec(run.text.stderr)![1]!;
    expect(await kafka.admin.partitionCounts([internal])).toEqual(new Map([[internal, 3]]));

    run.process.kill('SIGINT');
    const { code, records, stderr } = await run.ended();
    const written = (await kafka.read(target)).map(({ key, value, partition }) => ({
      key: String(key),
      value: Number(value!.readBigInt64BE()),
      partition,
    }));
    expect(written).toHaveLength(5);
    expect(records.toSorted((a, b) => Number(a.partition) - Number(b.partition))).toMatchObject(written);
    expect([code, stderr]).toEqual([130, expect.stringContaining('Stopped: 5 records in, 5 out')]);
    await expect.poll(async () => (await kafka.admin.partitionCounts([internal])).size).toBe(0);
  });

  it('warns of the embedded registry before it writes a schema id', async () => {
    const [source, target] = [await kafka.createTopic(), await kafka.createTopic()];
    const cwd = folderWith({
      ...SCHEMAS,
      'app.yaml': converting('json', 'avro:Order', source, `to: {topic: ${target}}`),
    });
    const run = new Cli(['run', 'app.yaml', '--brokers', kafka.brokers.join(','), '--input', '-'], { cwd });
    await run.waitFor('stderr', "Give the cluster's registry with --registry URL.");
    expect(await kafka.read(target)).toEqual([]);
    run.process.stdin.end('a:{"id": "1"}');
    expect(await run.ended()).toMatchObject({ code: 0, records: [{ value: { id: '1' } }] });
  });

  it('writes its input to the cluster, and ends when that is processed', async () => {
    const [source, target] = [await kafka.createTopic(), await kafka.createTopic()];
    const args = ['run', 'app.yaml', '--brokers', kafka.brokers.join(','), '--input', '-'];
    const input = 'a:x\nb:x\n{"key": "c", "value": "x", "partition": 1}';
    const { code, records, stderr } = await cli(args, { cwd: counting(source, target), input });
    expect(records.map(({ value }) => value)).toEqual([1, 2]);
    expect(await kafka.readValues(source)).toEqual(['x', 'x']);
    expect([code, stderr]).toEqual([1, expect.stringMatching(/line 3: .* has no partition 1/)]);
  });
});

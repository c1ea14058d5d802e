import { expect, it } from 'vitest';
import { describeWithKafka } from '../../helpers/kafka.js';
import { folderWith } from '../../helpers/run.js';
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

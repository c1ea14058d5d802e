import { describe, expect, it } from 'vitest';
import { EmbeddedTransport } from '../../lib/emulators/embedded-transport.js';
import { EmbeddedTopics } from '../../lib/emulators/topics.js';
import type { OutputRecord } from '../../lib/kafka/client.js';
import { defaultPartition } from '../../lib/kafka/partition.js';
import { loadPlan } from '../../lib/plan/load.js';

const { plan } = await loadPlan('examples/windowed-count/definition.yaml', { topicPrefix: 'local' });
const internal = plan!.internalTopics[0]!.name;

function record(topic: string, key: string, more: Partial<OutputRecord> = {}): OutputRecord {
  return { topic, key: Buffer.from(key), value: null, timestamp: 1, headers: [], ...more };
}

describe('embedded topics', () => {
  it('partitions by key as a real producer does', async () => {
    const topics = new EmbeddedTopics(plan!, { partitions: 4 });
    const records = ['a', 'b', 'c', 'd', 'e'].map((key) => record('views', key));
    await topics.send(records);
    const partitions = Object.fromEntries(topics.records('views').map(({ key, partition }) => [key, partition]));
    expect(partitions).toEqual(Object.fromEntries(records.map((sent) => [sent.key, defaultPartition(sent, 4)])));
  });

  it('gives an internal topic its own partition count, or else that of its sources', async () => {
    const internalTopics = [...plan!.internalTopics, { name: 'fixed', partitions: 7 }];
    const topics = new EmbeddedTopics({ ...plan!, internalTopics }, { partitions: 3 });
    expect([await topics.partitionCount(internal), await topics.partitionCount('fixed')]).toEqual([3, 7]);
  });

  it('fetches in pages, and from the earliest record once an offset has expired', async () => {
    const topics = new EmbeddedTopics(plan!);
    await topics.send(['a', 'b', 'c', 'd'].map((key) => record('views', key, { value: Buffer.alloc(600_000) })));
    topics.dropBelow('views', 0, 1);
    const page = await topics.fetch('views', 0, 0);
    expect(page.records.map(({ offset }) => offset)).toEqual([1, 2]);
    expect(page).toMatchObject({ nextOffset: 3, endOffset: 4 });
    expect(await topics.fetch('views', 0, 4)).toMatchObject({ records: [], nextOffset: 4 });
  });

  it('accepts any partition of a topic that nothing reads', async () => {
    const topics = new EmbeddedTopics(plan!);
    await topics.send([record('elsewhere', 'a', { partition: 9 })]);
    expect(topics.records('elsewhere')).toMatchObject([{ partition: 9, offset: 0 }]);
  });

  it.each([
    ['a missing partition', record('views', 'bad', { partition: 1 }), /no partition 1; --partitions/],
    ['a negative partition', record('elsewhere', 'bad', { partition: -1 }), /no partition -1/],
    ['an illegal name', record('two words', 'bad'), /not a legal topic name/],
    ['a record over 1 MB', record('views', 'bad', { value: Buffer.alloc(1_048_576) }), /a broker accepts 1048588/],
  ])('rejects %s, and sends the rest only if that is handled', async (_, bad, cause) => {
    const topics = new EmbeddedTopics(plan!);
    const causes: string[] = [];
    await topics.send([bad, record('views', 'a')], (_, why) => causes.push(why));
    await expect(topics.send([bad, record('views', 'b')])).rejects.toThrow(cause);
    expect(causes).toEqual([expect.stringMatching(cause)]);
    expect(topics.records('views').map(({ key }) => String(key))).toEqual(['a']);
  });

  it.each([1, 10])('keep no record that every reader has passed, in batches of %i', async (batchSize) => {
    const sizes: number[] = [];
    const transport: EmbeddedTransport = new EmbeddedTransport(
      plan!,
      {
        batchSize,
        onSent: () => undefined,
        async invoke(fn, event) {
          const delivered = Object.values(event.records).flat();
          sizes.push(delivered.length);
          await transport.kafka.send(delivered.map(({ key }) => record(fn.outputs[0]!, key)));
        },
      },
      2,
    );
    for (let index = 0; index < 25; index++) transport.write(record('views', `k${index}`));
    await transport.drain();
    expect([sizes.reduce((a, b) => a + b), Math.max(...sizes)]).toEqual([50, batchSize]);
    expect(['views', internal, 'views_per_minute'].flatMap((topic) => transport.kafka.records(topic))).toEqual([]);
  });
});

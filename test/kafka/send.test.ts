import { expect, it } from 'vitest';
import type { OutputRecord } from '../../lib/kafka/client.js';
import { defaultPartition } from '../../lib/kafka/partition.js';
import { DataError, ServiceError } from '../../lib/support/errors.js';
import { describeWithKafka, outputRecord, uniqueName } from '../helpers/kafka.js';

const numbered = (count: number, size = 0) => Array.from({ length: count }, (_, n) => String(n).padEnd(size, '.'));

describeWithKafka('sending to Kafka', (kafka) => {
  const writeValues = (topic: string, values: string[]) =>
    kafka.write(
      topic,
      values.map((value) => ({ value })),
    );

  /** Returns the value and the cause of each rejected record. */
  async function sendLeniently(records: OutputRecord[]) {
    const rejected: [string, string][] = [];
    await kafka.client.send(records, ({ value }, cause) => rejected.push([String(value).slice(0, 8), cause]));
    return rejected;
  }

  it('keeps null and empty apart, exact timestamps, and headers in order', async () => {
    const topic = await kafka.createTopic();
    const headers = [
      { key: 'h', value: Buffer.from('ë') },
      { key: 'nüll', value: null },
      { key: 'h', value: Buffer.alloc(0) },
    ];
    const records = [
      outputRecord(topic, { key: 'k', value: null, timestamp: 1_700_000_000_000, headers }),
      outputRecord(topic, { key: null, value: '', timestamp: 0 }),
      outputRecord(topic, { key: '', value: 'v', timestamp: 1_700_000_000_001 }),
    ];
    await kafka.client.send(records);
    expect(await kafka.read(topic)).toEqual(
      records.map((record, offset) => ({ ...record, partition: 0, offset, timestampType: 'CREATE_TIME' })),
    );
  });

  it('sends to several topics, by key unless a partition is named', async () => {
    const [spread, fixed] = [await kafka.createTopic(5), await kafka.createTopic(3)];
    await kafka.client.send(
      numbered(50).flatMap((key) => [outputRecord(spread, { key }), outputRecord(fixed, { key, partition: 2 })]),
    );
    const records = await kafka.read(spread);
    expect(records).toHaveLength(50);
    expect(records.map(({ partition }) => partition)).toEqual(records.map((record) => defaultPartition(record, 5)));
    expect((await kafka.read(fixed)).map(({ partition, key }) => `${partition}:${key}`)).toEqual(
      numbered(50).map((key) => `2:${key}`),
    );
  });

  it.each([
    ["the broker's limit", {}, 20_000],
    ["a topic's lower limit", { 'max.message.bytes': '3000' }, 500],
  ])('splits a send below %s, in order', async (_, config, count) => {
    const topic = await kafka.createTopic(1, config);
    await writeValues(topic, numbered(count, 130));
    expect(await kafka.readValues(topic)).toEqual(numbered(count, 130));
  });

  it('spreads more than fits in one request over several', async () => {
    const topic = await kafka.createTopic(8);
    const values = numbered(16, 600_000);
    await kafka.write(
      topic,
      values.map((value, n) => ({ value, partition: n >> 1 })),
    );
    expect((await kafka.readValues(topic)).join() === values.join()).toBe(true);
  });

  it("sends a large record that the topic's higher limit allows", async () => {
    const topic = await kafka.createTopic(1, { 'max.message.bytes': '8000000' });
    await writeValues(topic, ['a', 'x'.repeat(5_000_000), 'b']);
    expect((await kafka.readValues(topic)).map((value) => value?.length)).toEqual([1, 5_000_000, 1]);
  });

  it('rejects what Kafka can never take, and sends the rest in order', async () => {
    const topic = await kafka.createTopic(1, { 'max.message.bytes': '2000', 'cleanup.policy': 'compact' });
    const rejected = await sendLeniently(
      [
        { value: 'first' },
        { value: 'large...'.repeat(300) },
        { value: 'outside', partition: 1 },
        { value: 'negative', partition: -1 },
        { value: 'name', topic: 'no spaces' },
        { value: 'keyless', key: null },
        { value: 'second' },
        { value: 'past', timestamp: -5 },
        { value: 'future', timestamp: Date.now() + 86_400_000 },
        { value: 'third' },
      ].map((record, n) => outputRecord(topic, { key: `key${n}`, ...record })),
    );
    expect(rejected).toHaveLength(7);
    expect(Object.fromEntries(rejected)).toEqual({
      'large...': expect.stringContaining('max.message.bytes'),
      outside: 'there is no partition 1: the topic has 1',
      negative: 'there is no partition -1: the topic has 1',
      name: expect.stringContaining('a topic name is'),
      keyless: expect.stringContaining('without key'),
      past: expect.stringContaining('timestamp -5'),
      future: expect.stringContaining('out of range'),
    });
    expect(await kafka.readValues(topic)).toEqual(['first', 'second', 'third']);
  });

  it('fails with a data error, and lands nothing after the rejected record', async () => {
    const topic = await kafka.createTopic(1, { 'max.message.bytes': '2000' });
    const failure = await writeValues(topic, ['before', 'x'.repeat(3000), 'after']).catch((error) => error);
    expect(failure).toBeInstanceOf(DataError);
    expect(failure.message).toContain(topic);
    await writeValues(topic, ['later']);
    expect(await kafka.readValues(topic)).toEqual(['before', 'later']);
  });

  it('passes on what the rejection handler throws', async () => {
    const topic = await kafka.createTopic(1, { 'max.message.bytes': '2000' });
    const stop = new ServiceError('stop');
    const send = kafka.client.send([outputRecord(topic, { value: 'x'.repeat(3000) })], () => {
      throw stop;
    });
    await expect(send).rejects.toBe(stop);
  });

  it('lands concurrent sends in the order of their calls', async () => {
    const topic = await kafka.createTopic();
    await Promise.all(numbered(30).map((value) => writeValues(topic, [value])));
    expect(await kafka.readValues(topic)).toEqual(numbered(30));
  });

  it('does not fail a send that waits behind a failed one', async () => {
    const topic = await kafka.createTopic();
    const outcomes = await Promise.allSettled([kafka.write(topic, [{ partition: 7 }]), writeValues(topic, ['behind'])]);
    expect(outcomes).toEqual([{ status: 'rejected', reason: expect.any(DataError) }, { status: 'fulfilled' }]);
    expect(await kafka.readValues(topic)).toEqual(['behind']);
  });

  it('names a topic that does not exist, skips no record for it, and recovers once it does', async () => {
    const name = uniqueName('missing');
    const failure = await sendLeniently([outputRecord(name, { value: 'v' })]).catch((error) => error);
    expect(failure).toBeInstanceOf(ServiceError);
    expect(failure.message).toMatch(new RegExp(`"${name}".*does not exist`));
    await kafka.admin.createTopics([{ name, partitions: 1 }]);
    await writeValues(name, ['v']);
    expect(await kafka.readValues(name)).toEqual(['v']);
  });
});

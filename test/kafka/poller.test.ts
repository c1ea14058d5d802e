import { expect, it } from 'vitest';
import { partitionsOf } from '../../lib/kafka/event.js';
import { TopicPoller } from '../../lib/kafka/poller.js';
import { describeWithKafka } from '../helpers/kafka.js';

const valuesOf = (event: unknown) =>
  partitionsOf(event).flatMap((partition) => partition.decode().map(({ value }) => `${value}`));

describeWithKafka('polling a topic as a mapping does', (kafka) => {
  async function topicWith(...partitions: string[]): Promise<string> {
    const topic = await kafka.createTopic(partitions.length);
    await kafka.write(
      topic,
      partitions.flatMap((letters, partition) => [...letters].map((value) => ({ value, partition }))),
    );
    return topic;
  }

  async function drain(poller: TopicPoller) {
    const events = [];
    for (let event; (event = await poller.poll()); poller.commit()) events.push(event);
    return events;
  }

  it('fills events up to the batch size, starting with another partition each time', async () => {
    const events = await drain(new TopicPoller(kafka.client, await topicWith('abcde', 'vwxy'), { batchSize: 3 }));
    expect(events.map((event) => valuesOf(event).join(''))).toEqual(['abc', 'vwx', 'dey']);
  });

  it('delivers an event again until it is committed', async () => {
    const poller = new TopicPoller(kafka.client, await topicWith('abc'), { batchSize: 2 });
    expect([valuesOf(await poller.poll()), valuesOf(await poller.poll())].join(' ')).toBe('a,b a,b');
    poller.commit();
    expect(valuesOf(await poller.poll())).toEqual(['c']);
  });

  it('starts at the given offsets', async () => {
    const poller = new TopicPoller(kafka.client, await topicWith('abc', 'x'), { offsets: new Map([[0, 2]]) });
    expect(valuesOf(await poller.poll())).toEqual(['c', 'x']);
  });

  it('keeps an event within 6 MB, and names a record that can never fit', async () => {
    const topic = await kafka.createTopic(1, { 'max.message.bytes': '8000000' });
    await kafka.write(topic, Array(10).fill({ value: Buffer.alloc(500_000) }));
    const poller = new TopicPoller(kafka.client, topic);
    expect((await drain(poller)).map((event) => valuesOf(event).length)).toEqual([9, 1]);
    await kafka.write(topic, [{ value: Buffer.alloc(5_000_000) }]);
    await expect(poller.poll()).rejects.toThrow(`offset 10 of ${topic}-0 does not fit`);
  });

  it('does not take an empty answer below the end for the end', async () => {
    const fetch = async (topic: string) => ({ ...(await kafka.client.fetch(topic, 0, 0)), records: [], nextOffset: 0 });
    const poller = new TopicPoller({ ...kafka.client, fetch }, await topicWith('a'));
    await expect(poller.poll()).rejects.toThrow('no records from offset 0');
  });

  it('yields records as they are written, until it is stopped', async () => {
    const topic = await topicWith('a');
    const stop = new AbortController();
    const seen: string[] = [];
    for await (const event of new TopicPoller(kafka.client, topic).events(stop.signal)) {
      seen.push(...valuesOf(event));
      if (seen.length === 1) await kafka.write(topic, [{ value: 'b' }]);
      else stop.abort();
    }
    expect(seen).toEqual(['a', 'b']);
  });
});

import { expect, it, onTestFinished } from 'vitest';
import { TopicRefused, type OutputRecord } from '../../lib/kafka/client.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { KafkaProxy } from '../helpers/kafka-proxy.js';
import { describeWithKafka, outputRecord, uniqueName, type TestRecord } from '../helpers/kafka.js';

const HOUR = 3_600_000;

describeWithKafka('checking records before they are sent', (kafka) => {
  async function sendVerdict(record: OutputRecord) {
    let verdict: string | undefined;
    await kafka.client.send([record], (_, cause) => (verdict = cause));
    return verdict;
  }

  /** What `whyRejected` foretells for each record, and what `send` then says. */
  async function verdicts(topic: string, records: TestRecord[]) {
    const { whyRejected } = await kafka.client.outputTopic(topic);
    const outputs = records.map((record) => outputRecord(topic, record));
    return { foretold: outputs.map(whyRejected), sent: await Promise.all(outputs.map(sendVerdict)) };
  }

  it.each(['producer', 'gzip'])(
    'draws the size limit at the same byte as a broker with %s compression',
    async (type) => {
      const topic = await kafka.createTopic(1, { 'max.message.bytes': '2000', 'compression.type': type });
      const headers = [{ key: 'ë', value: Buffer.from('h') }];
      const records = Array.from({ length: 30 }, (_, n) => ({ key: 'k', value: 'x'.repeat(1910 + n), headers }));
      const { foretold, sent } = await verdicts(topic, records);
      expect(foretold).toEqual(sent);
      expect(sent[0]).toBeUndefined();
      expect(sent.find(Boolean)).toContain('it takes 2001 bytes');
    },
  );

  it('agrees on partitions, timestamps, keys and names', async () => {
    const topic = await kafka.createTopic(2, { 'cleanup.policy': 'compact' });
    const good = [{ partition: 1 }, { key: '' }, { timestamp: -1 }, { timestamp: 0 }];
    const bad = [{ partition: -1 }, { partition: 2 }, { partition: 0.5 }, { timestamp: -2 }, { key: null }];
    const { foretold, sent } = await verdicts(
      topic,
      [...good, ...bad].map((record) => ({ key: 'k', ...record })),
    );
    expect(foretold).toEqual(sent);
    expect(sent.map(Boolean)).toEqual([...good.map(() => false), ...bad.map(() => true)]);
    const illegal = await verdicts('no spaces', [{}]);
    expect(illegal).toEqual({ foretold: illegal.sent, sent: [expect.stringContaining('a topic name is')] });
  });

  it.each([
    ['CreateTime', [true, false, false, false, true]],
    ['LogAppendTime', [false, false, false, false, false]],
  ])('knows the range of timestamps of a %s topic', async (type, rejected) => {
    const topic = await kafka.createTopic(1, {
      'message.timestamp.type': type,
      'message.timestamp.before.max.ms': `${5 * HOUR}`,
      'message.timestamp.after.max.ms': `${2 * HOUR}`,
    });
    const times = [Date.now() - 6 * HOUR, Date.now() - 4 * HOUR, -1, Date.now() + HOUR, Date.now() + 3 * HOUR];
    const { foretold, sent } = await verdicts(
      topic,
      times.map((timestamp) => ({ timestamp })),
    );
    expect([foretold.map(Boolean), sent.map(Boolean)]).toEqual([rejected, rejected]);
  });

  it('leaves a timestamp near the limit to the broker', async () => {
    const topic = await kafka.createTopic(1, { 'message.timestamp.after.max.ms': '0' });
    const { whyRejected } = await kafka.client.outputTopic(topic);
    expect(whyRejected(outputRecord(topic, { timestamp: Date.now() + 30_000 }))).toBeUndefined();
  });

  it('asks nothing again while it is warm, and sends to all partitions in one request', async () => {
    const topic = await kafka.createTopic(3);
    const records = [0, 1, 2].map((partition) => outputRecord(topic, { partition }));
    await kafka.client.send(records);
    const proxy = await KafkaProxy.start(kafka.brokers);
    const client = connectKafka(proxy);
    onTestFinished(() => client.close().then(() => proxy.close()));
    const batch = async () => {
      await Promise.all([client.outputTopic(topic), client.logVersion(topic, 0)]);
      await client.send(records);
    };
    await batch();
    const sofar = proxy.requests.length;
    await batch();
    expect(proxy.requests.length - sofar).toBe(1);
  });

  it('refuses a topic that does not exist, as a send does', async () => {
    const topic = uniqueName('missing');
    const failures = await Promise.all(
      [kafka.client.outputTopic(topic), kafka.write(topic, [{}])].map((call) => call.catch((error) => error)),
    );
    for (const failure of failures) {
      expect(failure).toBeInstanceOf(TopicRefused);
      expect(failure).toMatchObject({ topic, message: expect.stringContaining('the topic does not exist') });
    }
  });
});

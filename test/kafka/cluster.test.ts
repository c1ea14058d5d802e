import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { TopicRefused } from '../../lib/kafka/client.js';
import { Cluster } from '../../lib/kafka/cluster.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { describeWithJava, outputRecord, TestKafka } from '../helpers/kafka.js';

describeWithJava('a cluster of two brokers', () => {
  const properties = { 'default.replication.factor': 2 };
  const kafka = new TestKafka();
  let first: Awaited<ReturnType<typeof startKafka>>;
  let second: typeof first;

  beforeAll(async () => {
    first = await startKafka({ properties });
    second = await startKafka({ properties, joining: first });
    kafka.brokers = [...first.brokers, ...second.brokers];
    kafka.admin = connectAdmin(second);
    kafka.client = connectKafka(second);
  });

  afterAll(() => Promise.all([kafka.admin?.close(), kafka.client?.close(), second?.stop(), first?.stop()]));

  it('refuses a topic that neither broker knows', async () => {
    await expect(kafka.write('missing', [{}])).rejects.toThrow(TopicRefused);
  });

  it('follows the leaders, and delivers once and in order while one broker shuts down', async () => {
    const topic = await kafka.createTopic(4);
    const observer = new Cluster(first);
    onTestFinished(() => observer.close());
    const leaderCount = async () => new Set((await observer.describe(topic))?.leaders.map((at) => at?.port)).size;
    await expect.poll(leaderCount).toBe(2);

    const client = connectKafka({ brokers: kafka.brokers });
    onTestFinished(() => client.close());
    const sent: string[] = [];
    const sendNext = () => {
      const value = `${sent.length}`;
      sent.push(value);
      return client.send([0, 1, 2, 3].map((partition) => outputRecord(topic, { partition, value })));
    };
    await sendNext();
    expect(await kafka.readValues(topic)).toEqual(['0', '0', '0', '0']);

    let isDown = false;
    void second.halt('SIGTERM').then(() => (isDown = true));
    while (!isDown) await sendNext();
    await sendNext();
    expect(await leaderCount()).toBe(1);
    expect(await kafka.readValues(topic)).toEqual([...sent, ...sent, ...sent, ...sent]);

    // With one bootstrap server down, a new client finds the other whichever it tries first.
    const newcomer = connectKafka({ brokers: kafka.brokers, timeouts: { retry: 0 } });
    onTestFinished(() => newcomer.close());
    expect(await newcomer.partitionCount(topic)).toBe(4);
  });
});

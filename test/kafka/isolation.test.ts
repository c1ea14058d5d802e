import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { TopicRefused } from '../../lib/kafka/client.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import type { KafkaTimeouts } from '../../lib/kafka/settings.js';
import { ServiceError } from '../../lib/support/errors.js';
import { API, KafkaProxy } from '../helpers/kafka-proxy.js';
import { describeWithKafka, outputRecord, uniqueName } from '../helpers/kafka.js';

const UNKNOWN_TOPIC = 3;
/** From the end of a topic's name in a Metadata answer to the leader of its first partition. */
const LEADER_AT = 24;

describeWithKafka('a Kafka client with one fault', (kafka) => {
  let proxy: KafkaProxy;
  let other: KafkaProxy;
  let topic: string;

  beforeEach(async () => {
    [proxy, other] = [await KafkaProxy.start(kafka.brokers), await KafkaProxy.start(kafka.brokers)];
    topic = await kafka.createTopic();
    await kafka.write(topic, [{ value: 'a' }]);
  });

  afterEach(() => Promise.all([proxy.close(), other.close()]));

  /** It asks the first broker first. */
  function connect(brokers: string[], timeouts?: Partial<KafkaTimeouts>) {
    const random = vi.spyOn(Math, 'random').mockReturnValue(0);
    const client = connectKafka({ brokers, timeouts });
    random.mockRestore();
    onTestFinished(() => client.close());
    return client;
  }

  const change = (changed: number, edit: (answer: Buffer) => unknown) => {
    proxy.faultFor = (api) => (api === changed ? edit : undefined);
  };
  const noLeader = (answer: Buffer) =>
    answer.includes(topic) && answer.writeInt32BE(-1, answer.indexOf(topic) + topic.length + LEADER_AT);
  const noTopic = (answer: Buffer) => answer.writeInt16BE(UNKNOWN_TOPIC, answer.indexOf(topic) - 3);

  it.each([
    ['names no leader', noLeader],
    ['does not know the topic', noTopic],
  ])('leaves a broker that %s for another', async (_, edit) => {
    change(API.metadata, edit);
    const brokers = [...proxy.brokers, ...other.brokers];
    await connect(brokers, { retry: 0 }).send([outputRecord(topic, { value: 'b' })]);
    expect((await connect(brokers, { retry: 0 }).fetch(topic, 0, 0)).records).toHaveLength(2);
    expect(proxy.count(API.metadata)).toBe(2);
  });

  it('does not call a topic refused that has no leader, or that only its leader does not know yet', async () => {
    const failure = () =>
      connect(proxy.brokers, { retry: 0 })
        .send([outputRecord(topic, {})])
        .catch((error) => error);
    change(API.metadata, noLeader);
    const leaderless = await failure();
    change(API.produce, (answer) => answer.writeInt16BE(UNKNOWN_TOPIC, answer.indexOf(topic) + topic.length + 8));
    for (const error of [leaderless, await failure()]) {
      expect([error instanceof ServiceError, error instanceof TopicRefused]).toEqual([true, false]);
    }
  });

  it('calls a topic refused that is deleted while its leaders are cached', async () => {
    const client = connect(kafka.brokers);
    await client.send([outputRecord(topic, {})]);
    await kafka.admin.deleteTopics([topic]);
    await expect.poll(async () => (await kafka.admin.partitionCounts([topic])).size).toBe(0);
    await expect(client.send([outputRecord(topic, {})])).rejects.toThrow(TopicRefused);
  });

  it('delivers the other sends when one is for a missing topic, and nothing of that one', async () => {
    const sends = [
      kafka.client.send([outputRecord(topic, { value: 'x' }), outputRecord(uniqueName('missing'), {})]),
      kafka.write(topic, [{ value: 'b' }]),
      kafka.write(topic, [{ value: 'c' }]),
    ];
    expect((await Promise.allSettled(sends)).map(({ status }) => status)).toEqual([
      'rejected',
      'fulfilled',
      'fulfilled',
    ]);
    expect(await kafka.readValues(topic)).toEqual(['a', 'b', 'c']);
  });

  it('sends to other partitions and topics while one has no leader, and keeps the order in that one', async () => {
    const elsewhere = topic;
    topic = await kafka.createTopic(2);
    let stuck = -1;
    change(API.metadata, (answer) => {
      if (!answer.includes(topic)) return;
      // A broker lists partitions in any order.
      const first = answer.indexOf(topic) + topic.length + LEADER_AT;
      if (stuck < 0) stuck = answer.readInt32BE(first - 4);
      answer.writeInt32BE(-1, answer.readInt32BE(first - 4) === stuck ? first : first + 26);
    });
    const client = connect(proxy.brokers, { retry: 600_000 });
    await client.partitionCount(topic);
    const waiting = ['1', '2'].map((value) => client.send([outputRecord(topic, { partition: stuck, value })]));
    await client.send([outputRecord(topic, { partition: 1 - stuck, value: 'free' })]);
    await client.send([outputRecord(elsewhere, {})]);
    expect(await kafka.readValues(topic)).toEqual(['free']);
    proxy.faultFor = () => undefined;
    await Promise.all(waiting);
    expect((await kafka.readValues(topic)).filter((value) => value !== 'free')).toEqual(['1', '2']);
  });

  it('does not add up the waits of sends to a partition that is out', async () => {
    proxy.faultFor = (api) => (api === API.produce ? 'hang up' : undefined);
    const client = connect(proxy.brokers, { retry: 0 });
    const outcomes = await Promise.allSettled([1, 2, 3].map(() => client.send([outputRecord(topic, {})])));
    expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected', 'rejected']);
    expect(proxy.count(API.produce)).toBe(2);
  });

  /** Lowers the newest version of each request that the broker offers. */
  const offering = (newest: Record<number, number>) => (answer: Buffer) => {
    for (let at = 14; at + 6 <= answer.length - 4; at += 6) {
      const version = newest[answer.readInt16BE(at)];
      if (version !== undefined) answer.writeInt16BE(version, at + 4);
    }
  };

  it.each([
    ['2.4', { [API.metadata]: 9, [API.fetch]: 11 }, false],
    ['2.8', { [API.metadata]: 11, [API.fetch]: 12 }, true],
  ])('reads with the requests of Kafka %s', async (_, newest, hasIds) => {
    change(API.apiVersions, offering(newest));
    const client = connect(proxy.brokers);
    const { topicId, ...rest } = await kafka.client.fetch(topic, 0, 0);
    expect(await client.fetch(topic, 0, 0)).toEqual({ ...rest, topicId: hasIds ? topicId : undefined });
  });

  it.each([13, 12])('reports no stale leader epoch or topic id with version %i of Fetch', async (version) => {
    const truth = await kafka.client.logVersion(topic, 0);
    const idAt = (answer: Buffer) => answer.indexOf(topic) + topic.length;
    for (const at of [0, LEADER_AT + 4]) {
      const stale = proxy.count(API.metadata) + 1;
      proxy.faultFor = (api, nth) => {
        if (api === API.apiVersions) return offering({ [API.fetch]: version });
        return api === API.metadata && nth === stale
          ? (answer) => answer.writeInt32BE(5, idAt(answer) + at)
          : undefined;
      };
      const client = connect(proxy.brokers);
      expect(await client.logVersion(topic, 0)).not.toEqual(truth);
      expect(await client.fetch(topic, 0, 0)).toMatchObject(truth);
    }
  });

  it("goes on without a topic's settings where the broker cannot give them", async () => {
    change(API.apiVersions, offering({ [API.describeConfigs]: -1 }));
    expect((await connect(proxy.brokers).outputTopic(topic)).unchecked).toContain('does not support DescribeConfigs');
  });

  /** Cuts the only batch short, so that the answer holds no whole one. */
  const noRecords = (answer: Buffer) => {
    const length = answer.indexOf('only') - 61 - 6 + 8;
    answer.writeInt32BE(1 << 20, length);
  };

  it('fails when answers below the end stay empty, unless compaction explains them', async () => {
    const [plain, compacted] = [await kafka.createTopic(), await kafka.createTopic(1, { 'cleanup.policy': 'compact' })];
    for (const name of [plain, compacted]) await kafka.write(name, [{ key: '', value: 'only' }]);
    change(API.fetch, noRecords);
    const client = connect(proxy.brokers, { retry: 0 });
    const failure = await client.fetch(plain, 0, 0).catch((error) => error);
    expect(failure).toBeInstanceOf(ServiceError);
    expect(failure.message).toContain(`no records from offset 0 of partition 0 of topic "${plain}", which ends at 1`);
    expect(await client.fetch(compacted, 0, 0)).toMatchObject({ records: [], nextOffset: 1 });
  });
});

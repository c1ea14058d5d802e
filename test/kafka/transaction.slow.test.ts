// What exactly-once output asks of the Kafka client, on real brokers.
import { Kafka, logLevel } from 'kafkajs';
import { expect, it, onTestFinished } from 'vitest';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { TransactionsRefused, type RecordSpan, type OutputRecord } from '../../lib/kafka/client.js';
import { connectKafka, type KafkaSettings } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { API, KafkaProxy } from '../helpers/kafka-proxy.js';
import { describeWithJava, describeWithKafka, uniqueName } from '../helpers/kafka.js';

const VALUE_BYTES = 10_000;

function recordFor(topic: string): OutputRecord {
  return { topic, timestamp: Date.now(), key: Buffer.from('k'), value: Buffer.alloc(VALUE_BYTES), headers: [] };
}

function spanOf(topic: string, offsets: number[]): RecordSpan {
  const count = offsets.length;
  return { topic, partition: 0, first: offsets[0], last: offsets.at(-1), count, bytes: count * VALUE_BYTES };
}

function clientWith(settings: KafkaSettings) {
  const client = connectKafka(settings);
  onTestFinished(() => client.close());
  return client;
}

describeWithKafka('transactions', (kafka) => {
  async function behindProxy() {
    const proxy = await KafkaProxy.start(kafka.brokers);
    onTestFinished(() => proxy.close());
    return { proxy, client: clientWith({ brokers: proxy.brokers }) };
  }

  async function registered(client = kafka.client) {
    const producer = client.transactionalProducer(uniqueName('id'), uniqueName('group'));
    await producer.register();
    return producer;
  }

  it('finds an aborted or open record wherever it is in an event', async () => {
    const topic = await kafka.createTopic();
    const plain = () => kafka.client.send([recordFor(topic)]);
    const isCommitted = (...offsets: number[]) => kafka.client.isCommitted(spanOf(topic, offsets));
    const receipts = [{ topic, partition: 0, offset: 0, metadata: '' }];
    const producer = await registered();
    await plain();
    const aborted = producer.transact(receipts, async (send) => {
      await send([recordFor(topic)]);
      await plain();
      await plain();
      expect([await isCommitted(0), await isCommitted(0, 1, 2, 3)]).toEqual([true, false]);
      throw new Error('abort');
    });
    await expect(aborted).rejects.toThrow(/^abort$/);
    await plain();
    // Offset 1 is aborted, and its marker has offset 4.
    for (const offsets of [[1], [0, 1], [1, 2, 3], [0, 1, 2, 3], [1, 2, 3, 5]])
      expect(await isCommitted(...offsets)).toBe(false);
    expect([await isCommitted(0), await isCommitted(5)]).toEqual([true, true]);
  });

  it.each([
    ['delete', 1],
    ['compact', 5],
  ])('checks an event of a topic with the policy %s by fetching %i of its batches', async (policy, batches) => {
    const topic = await kafka.createTopic(1, { 'cleanup.policy': policy });
    for (let n = 0; n < 5; n++) await kafka.client.send([recordFor(topic)]);
    const { proxy, client } = await behindProxy();
    let bytes = 0;
    proxy.faultFor = (api) => (api === API.fetch ? (answer) => void (bytes += answer.length) : undefined);
    expect(await client.isCommitted(spanOf(topic, [0, 1, 2, 3, 4]))).toBe(true);
    expect(Math.round(bytes / VALUE_BYTES)).toBe(batches);
  });

  it('writes the records while the receipt is under way', async () => {
    const topic = await kafka.createTopic();
    const { proxy, client } = await behindProxy();
    const producer = await registered(client);
    let onWritten: () => void;
    const written = new Promise<void>((resolve) => (onWritten = resolve));
    proxy.faultFor = (api) => (api === API.txnOffsetCommit ? { before: () => written } : undefined);
    await producer.transact([{ topic, partition: 0, offset: 1, metadata: '' }], async (send) => {
      await send([recordFor(topic)]);
      await expect.poll(() => proxy.count(API.txnOffsetCommit)).toBe(1);
      await client.send([recordFor(topic)]);
      onWritten();
    });
    expect(proxy.count(API.txnOffsetCommit)).toBe(1);
  });

  it('takes a missing coordinator for an outage where the cluster has had transactions', async () => {
    const COORDINATOR_NOT_AVAILABLE = 15;
    await registered();
    const { proxy } = await behindProxy();
    const client = clientWith({ brokers: proxy.brokers, timeouts: { retry: 100 } });
    proxy.faultFor = (api) =>
      api === API.initProducerId ? (answer) => answer.writeInt16BE(COORDINATOR_NOT_AVAILABLE, 12) : undefined;
    const error = await registered(client).catch((error: unknown) => error);
    expect(error).toMatchObject({ answer: 'GROUP_COORDINATOR_NOT_AVAILABLE' });
  });
});

describeWithJava('a cluster that cannot create the topic of its transactions', () => {
  it('refuses them, unless a client that may not ask for that topic finds a receipt', async () => {
    const broker = await startKafka({ secure: true, properties: { 'transaction.state.log.replication.factor': 3 } });
    const { brokers } = broker;
    const [admin, acls] = [connectAdmin({ brokers }), new Kafka({ brokers, logLevel: logLevel.NOTHING }).admin()];
    onTestFinished(() => Promise.all([admin.close(), acls.disconnect()]).then(broker.stop));
    const [TOPIC, GROUP, TRANSACTIONAL_ID, ALL, ALLOW, PREFIXED] = [2, 3, 5, 2, 3, 4];
    const subject = { principal: 'User:guest', host: '*', permissionType: ALLOW, resourcePatternType: PREFIXED };
    for (const resourceType of [TOPIC, GROUP, TRANSACTIONAL_ID]) {
      const acl = { ...subject, operation: ALL, resourceType, resourceName: 'shop' };
      await acls.createAcls({ acl: [acl] });
      await expect.poll(async () => (await acls.describeAcls(acl)).resources).toHaveLength(1);
    }
    await admin.createTopics([{ name: 'shop-in', partitions: 1 }]);
    await admin.commitOffsets('shop-used', 'shop-in', new Map([[0, 0]]));

    const timeouts = { retry: 200 };
    const owner = clientWith({ brokers, timeouts });
    const secrets = async () => ({ ...broker.credentials, username: 'guest' });
    const sasl = { mechanism: 'plain' } as const;
    const guest = clientWith({ brokers: [broker.addresses.sasl], tls: true, sasl, secrets, timeouts });
    const failureOf = (client: typeof owner, group: string) =>
      client
        .transactionalProducer('shop-id', group)
        .register()
        .catch((error: unknown) => error);

    for (const error of [await failureOf(owner, 'shop-used'), await failureOf(guest, 'shop-new')]) {
      expect(error).toBeInstanceOf(TransactionsRefused);
      expect(String(error)).toContain('replication.factor');
    }
    expect(await failureOf(guest, 'shop-used')).toMatchObject({ answer: 'GROUP_COORDINATOR_NOT_AVAILABLE' });
  });
});

import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { kafkaClassPath } from '../../scripts/kafka/jars.js';
import { API, KafkaProxy } from '../helpers/kafka-proxy.js';
import { describeWithJava, outputRecord, TestKafka } from '../helpers/kafka.js';
import { World } from '../helpers/world.js';

const DAY = 86_400_000;

describeWithJava('old records, on a broker with slow tiered storage', () => {
  const kafka = new TestKafka();
  let broker: Awaited<ReturnType<typeof startKafka>>;
  let directory: string;

  beforeAll(async () => {
    directory = mkdtempSync(join(tmpdir(), 'ksml-lambda-tiered-'));
    const classes = join(directory, 'classes');
    const source = fileURLToPath(new URL('SlowRemote.java', import.meta.url));
    await promisify(execFile)('javac', ['-proc:none', '-cp', await kafkaClassPath(), '-d', classes, source]);
    broker = await startKafka({
      properties: {
        'log.dirs': join(directory, 'data'),
        'remote.log.storage.system.enable': true,
        'remote.log.storage.manager.class.name': 'SlowRemote',
        'remote.log.storage.manager.class.path': `${classes}/`,
        'remote.log.metadata.manager.listener.name': 'PLAIN',
        'rlmm.config.remote.log.metadata.topic.replication.factor': 1,
        'rlmm.config.remote.log.metadata.topic.min.isr': 1,
        'rlmm.config.remote.log.metadata.topic.num.partitions': 1,
        'remote.log.manager.task.interval.ms': 200,
        'log.retention.check.interval.ms': 200,
        'log.initial.task.delay.ms': 200,
        'producer.id.expiration.check.interval.ms': 20,
      },
    });
    Object.assign(kafka, { brokers: broker.brokers, client: connectKafka(broker), admin: connectAdmin(broker) });
  });

  afterAll(async () => {
    await Promise.all([kafka.client?.close(), kafka.admin?.close(), broker?.stop()]);
    rmSync(directory, { recursive: true, force: true });
  });

  async function throughProxy() {
    const proxy = await KafkaProxy.start(kafka.brokers);
    const client = connectKafka(proxy);
    onTestFinished(() => client.close().then(() => proxy.close()));
    return { proxy, client };
  }

  /** A topic whose first record, with the key `k`, is only in tiered storage and has never been read from there. */
  async function tieredTopic(): Promise<string> {
    const config = { 'remote.storage.enable': 'true', 'local.retention.ms': '1000', 'segment.ms': '1000' };
    const topic = await kafka.createTopic(1, config);
    await kafka.write(topic, [{ key: 'k', value: 'row', timestamp: Date.now() - 60_000 }]);
    await kafka.write(topic, [{ key: 'other', value: 'row', timestamp: Date.now() - 50_000 }]);
    const firstSegment = join(directory, 'data', `${topic}-0`, `${'0'.repeat(20)}.log`);
    await expect.poll(() => existsSync(firstSegment), { interval: 200 }).toBe(false);
    return topic;
  }

  it('asks again when the broker gives up on a slow read', async () => {
    const topic = await tieredTopic();
    const { proxy, client } = await throughProxy();
    expect((await client.fetch(topic, 0, 0)).records.map(({ key }) => `${key}`)).toEqual(['k']);
    expect(proxy.count(API.fetch)).toBeGreaterThan(1);
  });

  it("keeps a join's result when its table is slow to read", async () => {
    const [rows, orders, out] = [await tieredTopic(), await kafka.createTopic(), await kafka.createTopic()];
    const world = await World.of(`
streams: {orders: {topic: ${orders}, keyType: string, valueType: string}}
tables: {rows: {topic: ${rows}, keyType: string, valueType: string}}
pipelines:
  main:
    from: orders
    via: [{type: join, table: rows, valueJoiner: {expression: 'f"{value1}+{value2}"', resultType: string}}]
    to: {topic: ${out}}
`);
    world.topics = kafka.client as never;
    await kafka.write(orders, [{ key: 'k', value: 'order' }]);
    await world.instance(orders).invoke(await kafka.read(orders));
    expect(await kafka.readValues(out)).toEqual(['order+row']);
  });

  it('says where the log starts once retention has taken records', async () => {
    const topic = await kafka.createTopic(1, { 'retention.ms': `${DAY}`, 'segment.ms': '1000' });
    await kafka.write(topic, [{ timestamp: Date.now() - 2 * DAY }]);
    await kafka.write(topic, [{}]);
    await expect.poll(() => kafka.client.offsetAt(topic, 0), { interval: 200 }).toBe(1);
    expect(await kafka.client.fetch(topic, 0, 0)).toMatchObject({ startOffset: 1, records: [{ offset: 1 }] });
  });

  /** Sends a, b and c, and loses the answer for b. The broker has `pause` to forget the producer before each try. */
  async function landedAfterLostAnswer(age: number, pause: number): Promise<string> {
    const topic = await kafka.createTopic();
    const { proxy, client } = await throughProxy();
    const send = (value: string) => client.send([outputRecord(topic, { value, timestamp: Date.now() - age })]);
    await send('a');
    await sleep(pause);
    const lost = proxy.count(API.produce) + 1;
    proxy.faultFor = (api, nth) => (api === API.produce && nth === lost ? 'lose answer' : undefined);
    const sending = send('b');
    await expect.poll(() => kafka.readValues(topic), { interval: 200 }).toContain('b');
    await sleep(pause);
    proxy.hangUp();
    await sending;
    await send('c');
    return (await kafka.readValues(topic)).join('');
  }

  it('loses nothing when the broker forgets a producer of old records, but can repeat a batch', async () => {
    await expect.poll(() => landedAfterLostAnswer(2 * DAY, 200), { interval: 200 }).toBe('abbc');
    expect(await landedAfterLostAnswer(0, 200)).toBe('abc');
  });
});

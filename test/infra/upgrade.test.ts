// A stack of the first release is upgraded in mid-stream. Each test builds on the one before, so they run in order.
import { afterAll, beforeAll, expect, it } from 'vitest';
import { reviewChange } from '../../infra/changes.js';
import { RECORD_KEY, type DeployRecord } from '../../infra/record.js';
import { toEvent } from '../../lib/kafka/event.js';
import { packageDefinition, type Artifact, type LambdaInstance } from '../helpers/artifact.js';
import { API, KafkaProxy } from '../helpers/kafka-proxy.js';
import { describeWithKafka, uniqueName, type TestKafka } from '../helpers/kafka.js';
import { describeUnless } from '../helpers/needs.js';
import { dynamoDb } from '../helpers/run.js';
import { serve } from '../helpers/serve.js';
import { packageWithRelease, whyNoRelease } from './release.js';

const service = uniqueName('up');
const topic = (name: string) => `${service}.${name}`;
const PARTITIONS = [0, 1];

const SUM = `
      - type: aggregate
        initializer: {expression: 0, resultType: long}
        aggregator: {expression: 'aggregatedValue + value["amount"]', resultType: long}
      - {type: toStream}
      - {type: transformValue, mapper: {expression: str(value), resultType: string}}`;

/** Each input becomes one record for each of its items. These go to a topic, and over an internal topic into sums. */
const sumsOf = (name: string, join = '') => `
  ${name}:
    from: {topic: ${topic(name)}, keyType: string, valueType: json}
    via:${join}
      - type: transformKeyValueToValueList
        mapper: {expression: '[{**value, "item": item} for item in value["items"]]', resultType: '[json]'}
    as: ${name}_items
  ${name}_copy:
    from: ${name}_items
    to: {topic: ${topic(`${name}.items`)}}
  ${name}_sum:
    from: ${name}_items
    via:
      - {type: groupBy, name: ${name}_by_item, mapper: {expression: 'value["item"]', resultType: string}}${SUM}
    to: {topic: ${topic(`${name}.sums`)}}`;

const JOIN = `
      - type: join
        table: rates
        valueJoiner: {expression: '{**value1, "amount": value1["amount"] * value2["rate"]}', resultType: json}`;

const DEFINITION = `
tables:
  rates: {topic: ${topic('rates')}, keyType: string, valueType: json}
pipelines:${sumsOf('orders')}${sumsOf('sales', JOIN)}
  routed:
    from: {topic: ${topic('routed')}, keyType: string, valueType: json}
    via:
      - {type: groupByKey}${SUM}
    toTopicNameExtractor:
      topicNameExtractor: {expression: 'f"${service}.{key.strip()}"', resultType: string}
`;

/** One release's functions, each started when it is first needed. */
class Release {
  private readonly instances = new Map<string, LambdaInstance>();

  constructor(
    readonly artifact: Artifact,
    private readonly endpoint: string,
  ) {}

  get record(): DeployRecord {
    return (this.artifact.template as unknown as { Metadata: Record<string, DeployRecord> }).Metadata[RECORD_KEY]!;
  }

  /** Runs the topic set-up as CloudFormation does in an update, and gives its answer. */
  async updateTopics(before: Release): Promise<unknown> {
    let answer: unknown;
    const cloudFormation = await serve(({ body }) => ((answer = JSON.parse(body)), {}));
    const [OldResourceProperties, ResourceProperties] = [before, this].map(
      ({ artifact }) => artifact.resources('Custom::KsmlTopics')[0]!.Properties,
    );
    const event = { RequestType: 'Update', ResponseURL: cloudFormation.url, OldResourceProperties, ResourceProperties };
    await (await this.instance('topics')).invoke(event).finally(() => cloudFormation.close());
    return answer;
  }

  async instance(functionId: string): Promise<LambdaInstance> {
    if (this.instances.get(functionId)?.child.killed !== false)
      this.instances.set(functionId, await this.artifact.start(functionId, { endpoint: this.endpoint }));
    return this.instances.get(functionId)!;
  }
}

/** An event source mapping, with its offsets in its real consumer group. */
class Mapping {
  constructor(
    private readonly kafka: TestKafka,
    readonly functionId: string,
    readonly topic: string,
    private readonly group: string,
  ) {}

  /** Invokes the function with what the group has not committed, and leaves that batch unacknowledged. */
  async offer(release: Release, { partitions = PARTITIONS, most = Infinity } = {}) {
    const committed = await this.kafka.admin.committedOffsets(this.group, this.topic);
    const all = await this.kafka.read(this.topic);
    const batch = partitions.flatMap((n) =>
      all.filter(({ partition, offset }) => partition === n && offset >= (committed.get(n) ?? 0)).slice(0, most),
    );
    if (batch.length > 0) await (await release.instance(this.functionId)).invoke(toEvent(batch));
    return batch;
  }

  async deliver(...args: Parameters<Mapping['offer']>): Promise<void> {
    const offsets = new Map((await this.offer(...args)).map(({ partition, offset }) => [partition, offset + 1]));
    if (offsets.size > 0) await this.kafka.admin.commitOffsets(this.group, this.topic, offsets);
  }
}

function upgrade(kafka: TestKafka): void {
  let proxy: KafkaProxy;
  let old: Release, next: Release;
  let orders: Mapping, orderSums: Mapping, sales: Mapping, rates: Mapping, saleSums: Mapping, routed: Mapping;

  beforeAll(async () => {
    proxy = await KafkaProxy.start(kafka.brokers);
    const settings = { definition: 'app.yaml', bootstrapServers: proxy.brokers, createMissingTopics: 2 };
    const freeing = { pipelines: { routed: { deadLetterTopic: topic('dead'), refusalWait: 0 } } };
    const files = { 'app.yaml': DEFINITION };
    const endpoint = (await dynamoDb.createTable()).config.endpoint!;
    const artifacts = await Promise.all([
      packageWithRelease(settings, files, service),
      packageDefinition({ ...settings, ...freeing }, files, service),
    ]);
    [old, next] = [new Release(artifacts[0], endpoint), new Release(artifacts[1], endpoint)];
    await kafka.admin.createTopics([{ name: topic('small'), partitions: 1, config: { 'max.message.bytes': '1000' } }]);
    await Promise.all([old.artifact.createTable(endpoint), old.artifact.setUpTopics()]);

    const mappings = old.record.functions.flatMap(({ id, mappings }) =>
      mappings.map(({ topic, groupId }) => new Mapping(kafka, id, topic, groupId)),
    );
    const reading = (name: string) => mappings.find(({ topic }) => topic.includes(name))!;
    [orders, sales, rates] = [reading(topic('orders')), reading(topic('sales')), reading(topic('rates'))];
    [orderSums, saleSums, routed] = [reading('orders_by_item'), reading('sales_by_item'), reading(topic('routed'))];
  });
  afterAll(() => Promise.all([old?.artifact.remove(), next?.artifact.remove(), proxy?.close()]));

  const expected = { orders: {} as Record<string, number>, sales: {} as Record<string, number> };
  const items: string[] = [];
  let [serial, time] = [0, Date.now() - 3_600_000];

  /** A new rate, and four orders and sales, in each partition. No two records have the same amount. */
  async function writeRound(): Promise<void> {
    for (const partition of PARTITIONS) {
      const [key, rate] = [`shop${partition}`, 2 + (serial % 7)];
      const record = (value: object) => ({ partition, key, value: JSON.stringify(value), timestamp: time++ });
      await kafka.write(rates.topic, [record({ rate })]);
      const values = [['tea', 'jam', 'tea'], ['fig'], ['nut', 'jam'], ['oat', 'tea']].map((items) => {
        return { id: ++serial, amount: 1000 + serial ** 3, items };
      });
      await Promise.all([orders, sales].map(({ topic }) => kafka.write(topic, values.map(record))));
      for (const { id, amount, items: ofValue } of values) {
        for (const item of ofValue) {
          expected.orders[item] = (expected.orders[item] ?? 0) + amount;
          expected.sales[item] = (expected.sales[item] ?? 0) + amount * rate;
          items.push(`${id} ${item}`);
        }
      }
    }
  }

  async function deliverAll(release: Release): Promise<void> {
    await Promise.all([orders.deliver(release), sales.deliver(release).then(() => rates.deliver(release))]);
    await Promise.all([orderSums.deliver(release), saleSums.deliver(release)]);
  }

  async function expectRightSums(): Promise<void> {
    for (const name of ['orders', 'sales'] as const) {
      const sums = await kafka.read(topic(`${name}.sums`));
      expect(Object.fromEntries(sums.map(({ key, value }) => [`${key}`, Number(`${value}`)]))).toEqual(expected[name]);
      const copies = (await kafka.readValues(topic(`${name}.items`))).map((value) => JSON.parse(value!));
      expect(new Set(copies.map(({ id, item }) => `${id} ${item}`))).toEqual(new Set(items));
    }
  }

  const formatsOn = async ({ topic }: Mapping) =>
    (await kafka.read(topic)).map(({ headers }) => String(headers.at(-1)!.value)[0]);

  /** The released join commits a batch, and is killed while it waits for Kafka to acknowledge the outputs. */
  async function killWhileSending(partition: number, outputsLand: boolean): Promise<void> {
    const instance = await old.instance(sales.functionId);
    const [before, produced] = [(await formatsOn(saleSums)).length, proxy.count(API.produce)];
    proxy.faultFor = (api) => (api !== API.produce ? undefined : outputsLand ? 'lose answer' : 'hold');
    const failure = sales.offer(old, { partitions: [partition] }).catch((error) => error.name);
    await expect.poll(() => proxy.count(API.produce)).toBeGreaterThan(produced);
    await expect.poll(async () => (await formatsOn(saleSums)).length > before).toBe(outputsLand);
    await instance.kill();
    proxy.faultFor = () => undefined;
    expect(await failure).toBe('Runtime.ExitError');
  }

  it('keeps the names of its functions, table, mappings, groups and topics', () => {
    const naming = /Name$|^(Topics|ConsumerGroupId)$/;
    const namesIn = (value: unknown, path: string): string[] =>
      Object.entries(typeof value === 'object' ? (value ?? {}) : {}).flatMap(([key, inner]) =>
        naming.test(key) ? `${path}.${key} ${JSON.stringify(inner)}` : namesIn(inner, `${path}.${key}`),
      );
    const [before, after] = [old, next].map(({ artifact }) =>
      ['AWS::Lambda::Function', 'AWS::DynamoDB::Table', 'AWS::Lambda::EventSourceMapping'].flatMap((type) =>
        Object.entries(artifact.template.Resources).flatMap(([id, { Type, Properties }]) =>
          Type === type ? namesIn(Properties, id) : [],
        ),
      ),
    );

    expect(after).toEqual(before);
    expect(before!.filter((name) => name.includes('ConsumerGroupId'))).toHaveLength(6);
    expect(next.record.internalTopics).toEqual([orderSums.topic, saleSums.topic]);
    const { table, functions, internalTopics, lambdas } = old.record;
    expect(next.record).toMatchObject({ table, functions, internalTopics, lambdas });
    expect(reviewChange(old.record, next.record)).toEqual({ errors: [], warnings: [] });
    const isStateful = ({ functionId }: Mapping) => next.record.functions.find(({ id }) => id === functionId)!.stateful;
    expect([orders, sales].map(isStateful)).toEqual([false, true]);
  });

  it('runs on the released code, which stops with batches unacknowledged and entries unsent', async () => {
    await writeRound();
    await deliverAll(old);
    await expectRightSums();

    await writeRound();
    await Promise.all([orders.deliver(old), sales.deliver(old)]);
    await writeRound();
    await orders.offer(old, { most: 3 });
    await Promise.all([orderSums.offer(old, { most: 5 }), saleSums.offer(old, { most: 5 })]);
    await killWhileSending(0, false);
    await killWhileSending(1, true);
  });

  it('is blocked on the released code by an output that is too large, and by one for a missing topic', async () => {
    const write = (partition: number, ...keys: string[]) =>
      kafka.write(
        routed.topic,
        keys.map((key, n) => ({ partition, key, value: `{"amount": ${10 ** (n + 2 * partition)}}` })),
      );
    await write(0, `small${' '.repeat(2000)}`, 'small');
    await write(1, 'missing', 'small');

    await expect(routed.deliver(old, { partitions: [0] })).rejects.toThrow('max.message.bytes');
    await expect(routed.deliver(old, { partitions: [1] })).rejects.toThrow('does not exist');
  });

  it('has old and new senders side by side, and old readers stop at the first new record', async () => {
    expect(await next.updateTopics(old)).toMatchObject({ Status: 'SUCCESS' });
    await writeRound();

    // The retry is cut shorter than the released code's try, and the next one longer.
    await orders.deliver(next, { most: 2 });
    await orders.offer(next, { most: 3 });
    await orders.deliver(old, { most: 4 });
    await orders.offer(old, { most: 1 });
    await orders.deliver(next);
    await sales.offer(next, { most: 6 });

    for (const reader of [orderSums, saleSums]) {
      expect(new Set(await formatsOn(reader))).toEqual(new Set(['1', '2']));
      await expect(reader.deliver(old)).rejects.toThrow('header of format 1');
    }
  });

  it('stops old instances, warm or cold, at state that new ones have written', async () => {
    await Promise.all([orderSums.offer(next), saleSums.offer(next)]);
    const written = async () => (await Promise.all([orderSums, saleSums].map(formatsOn))).flat().length;
    const before = await written();

    for (const mapping of [orderSums, saleSums, sales, rates])
      await expect(mapping.deliver(old)).rejects.toThrow('has format version 2');

    expect(await written()).toBe(before);
  });

  it('ends with the right sums', async () => {
    await deliverAll(next);
    await expectRightSums();

    await writeRound();
    await orders.offer(old, { most: 2 });
    await deliverAll(next);
    await expectRightSums();
  });

  it('frees the blocked tasks through the dead-letter topic, with each record counted once', async () => {
    await routed.deliver(next);
    await kafka.write(
      routed.topic,
      PARTITIONS.map((partition) => ({ partition, key: 'small', value: '{"amount": 5}' })),
    );
    await routed.deliver(next);

    const letters = (await kafka.read(topic('dead'))).map(({ key, value }) => `${String(key).trim()} ${value}`);
    expect(letters.sort()).toEqual(['missing 100', 'small 1']);
    expect(new Set(await kafka.readValues(topic('small')))).toEqual(new Set(['10', '15', '1000', '1005']));
  });
}

describeUnless(whyNoRelease(), 'a stack of the first release', () => describeWithKafka('that is upgraded', upgrade));

// What a task does when a real broker refuses an output, loses records or has a topic created again.
import { Partitioners } from 'kafkajs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { connectKafka } from '../../lib/kafka/connect.js';
import { describeWithJava, SecuredKafka, uniqueName } from '../helpers/kafka.js';
import { pipeline, runnerWith } from '../helpers/pipelines.js';
import { stopAt, textOf, World, type WorldOptions } from '../helpers/world.js';

const MINUTE = 60_000;
const SUM = [
  '{type: groupByKey}',
  `{type: aggregate, store: {name: sums, type: keyValue}, initializer: {expression: 0, resultType: long},
        aggregator: {expression: aggregatedValue + int(value), resultType: long}}`,
  '{type: toStream}',
];
const routedBy = (expression: string) =>
  `toTopicNameExtractor: {topicNameExtractor: {expression: '${expression}', resultType: string}}`;
const app = (input: string, operations: string[], sink: string) =>
  pipeline(operations, { sink }).replace('topic: in,', `topic: ${input},`);

describeWithJava('a task, on a broker of its own with ACLs', () => {
  const kafka = new SecuredKafka();

  /** With a client of its own, which learns nothing from what the test does. */
  async function onKafka(yaml: string, options?: WorldOptions, client = connectKafka({ brokers: kafka.brokers })) {
    const world = await World.of(yaml, options);
    world.topics = client as never;
    onTestFinished(() => client.close());
    return world;
  }

  const topics = (count: number) => Promise.all(Array.from({ length: count }, () => kafka.createTopic()));
  const read = async (topic: string) => (await kafka.read(topic)).map(({ key, value }) => `${key} ${textOf(value)}`);

  /** Writes `key value` pairs, and gives them back as a batch. */
  async function batchOf(topic: string, ...pairs: string[]) {
    const records = pairs.map((pair) => ({ key: pair.split(' ')[0], value: pair.split(' ')[1], timestamp: 1000 }));
    await kafka.write(topic, records);
    return (await kafka.read(topic)).slice(-pairs.length);
  }

  async function remove(topic: string): Promise<void> {
    await kafka.admin.deleteTopics([topic]);
    await expect.poll(async () => (await kafka.admin.partitionCounts([topic])).size).toBe(0);
  }

  async function recreate(topic: string): Promise<void> {
    await remove(topic);
    await kafka.admin.createTopics([{ name: topic, partitions: 1 }]);
  }

  describe('a missing output topic', () => {
    it('stops its record before the commit, so that a mended definition goes on', async () => {
      const [input, out] = await topics(2);
      const world = await onKafka(app(input, SUM, routedBy(`"${out}" if key == "a" else "tpyo"`)));
      const batch = await batchOf(input, 'a 1', 'b 10', 'a 100');

      await expect(world.instance(input).invoke(batch)).rejects.toThrow(/"tpyo".*does not exist/);
      expect(await world.state()).toEqual(['sums/0 "a" 1']);

      await world.redeploy(app(input, SUM, routedBy(`"${out}"`)));
      await world.instance(input).invoke(batch);
      expect(await read(out)).toEqual(['a 1', 'b 10', 'a 101']);
    });

    it('is waited for if it went after the commit, and then the policy that is deployed applies', async () => {
      const [input, gone, out, dead] = await topics(4);
      const world = await onKafka(app(input, SUM, `to: {topic: ${gone}}`));
      const batch = await batchOf(input, 'a 1', 'a 10');
      const instance = world.instance(input);
      instance.gate = ({ name }) => name === 'send' && remove(gone);
      await expect(instance.invoke(batch)).rejects.toThrow(/does not exist.*waited for until/);
      expect(await world.state()).toEqual(['sums/0 "a" 11']);

      await world.redeploy(app(input, SUM, `to: {topic: ${out}}`), { settings: { deadLetterTopic: dead } });
      world.now += 9 * MINUTE;
      await expect(world.instance(input).invoke(batch)).rejects.toThrow('waited for until');
      expect(await read(dead)).toEqual([]);

      world.now += MINUTE;
      await world.instance(input).invoke(batch);
      await world.instance(input).invoke(await batchOf(input, 'a 100'));
      expect([await read(dead), await read(out)]).toEqual([['a 1', 'a 11'], ['a 111']]);
    });

    it('of one partition does not hold up the outputs of the others', async () => {
      const [input, out] = [await kafka.createTopic(3), await kafka.createTopic()];
      const world = await onKafka(app(input, [], routedBy('value')));
      await kafka.write(
        input,
        ['missing', out, out].map((value, partition) => ({ partition, key: `k${partition}`, value })),
      );

      await expect(world.instance(input).invoke(await kafka.read(input))).rejects.toThrow('missing');

      expect((await read(out)).sort()).toEqual([`k1 ${out}`, `k2 ${out}`]);
    });
  });

  it('waits for a missing Write right, and dead-letters only where it does not come', async () => {
    const [input, late, never, dead] = await topics(4);
    const [TOPIC, READ, WRITE, DESCRIBE, ALLOW, LITERAL] = [2, 3, 4, 8, 3, 3];
    const allow = (operation: number, resourceName: string) => ({
      ...{ principal: 'User:guest', host: '*', permissionType: ALLOW, resourcePatternType: LITERAL },
      ...{ operation, resourceType: TOPIC, resourceName },
    });
    const grant = async (...acl: ReturnType<typeof allow>[]) => {
      await kafka.otherAdmin.createAcls({ acl });
      const filter = { ...acl.at(-1)! };
      await expect.poll(async () => (await kafka.otherAdmin.describeAcls(filter)).resources).toHaveLength(1);
    };
    await grant(allow(READ, input), allow(WRITE, dead), allow(DESCRIBE, late), allow(DESCRIBE, never));
    const secrets = async () => ({ ...kafka.broker.credentials, username: 'guest' });
    const guest = connectKafka({
      brokers: [kafka.broker.addresses.sasl],
      tls: true,
      sasl: { mechanism: 'plain' },
      secrets,
    });
    const yaml = app(input, SUM, routedBy(`"${late}" if key == "a" else "${never}"`));
    const world = await onKafka(yaml, { settings: { deadLetterTopic: dead } }, guest);

    const first = await batchOf(input, 'a 1');
    await expect(world.instance(input).invoke(first)).rejects.toThrow(new RegExp(`${late}.*waited for until`));
    await grant(allow(WRITE, late));
    await world.instance(input).invoke(first);

    const second = await batchOf(input, 'b 10', 'a 100');
    await expect(world.instance(input).invoke(second)).rejects.toThrow(new RegExp(`${never}.*waited for until`));
    world.now += 10 * MINUTE;
    await world.instance(input).invoke(second);

    expect([...new Set(await read(late))]).toEqual(['a 1', 'a 101']);
    expect(await read(dead)).toEqual(['b 10']);
    expect(await world.state()).toEqual(['sums/0 "a" 101', 'sums/0 "b" 10']);
  });

  it.each([
    ['is too large', { 'max.message.bytes': '1000' }, 'key * 2000', 'max.message.bytes'],
    ['has no key for a compacted topic', { 'cleanup.policy': 'compact' }, 'None', 'without key'],
  ])('rolls back a record whose output %s', async (_, config, badKey, cause) => {
    const [input, out] = [await kafka.createTopic(), await kafka.createTopic(1, config)];
    const rekey = `{type: transformKey, mapper: {expression: '${badKey} if value == 11 else key', resultType: string}}`;
    const yaml = app(input, [...SUM, rekey], `to: {topic: ${out}}`);
    const world = await onKafka(yaml);
    const batch = await batchOf(input, 'a 1', 'a 10', 'a 100');

    await expect(world.instance(input).invoke(batch)).rejects.toThrow(cause);
    expect(await world.state()).toEqual(['sums/0 "a" 1']);

    await world.redeploy(yaml, { runner: runnerWith('{produce: {handler: continueOnFail}}') });
    await world.instance(input).invoke(batch);
    expect(await world.state()).toEqual(['sums/0 "a" 101']);
    expect(await read(out)).toEqual(['a 1', 'a 101']);
  });

  describe.each(['warm', 'cold'])('an input that is created again, for a %s instance', (warmth) => {
    const instancesOf = (world: World, topic: string) => {
      const warm = world.instance(topic);
      return () => (warmth === 'warm' ? warm : world.instance(topic));
    };

    it.each([
      ['shorter', ['a 100']],
      ['longer', ['a 25', 'a 25', 'a 50']],
    ])('and is now %s has all its new records counted behind a repartition', async (_, pairs) => {
      const [input, out] = await topics(2);
      const operations = [`{type: repartition, name: ${uniqueName('again')}}`, ...SUM];
      const world = await onKafka(app(input, operations, `to: {topic: ${out}}`));
      const internal = world.plan.internalTopics[0]!.name;
      await kafka.admin.createTopics([{ name: internal, partitions: 1 }]);
      const sender = instancesOf(world, input);
      await sender().invoke(await batchOf(input, 'a 1', 'a 10'));

      await recreate(input);
      const batch = await batchOf(input, ...pairs);
      await sender().invokeUnacknowledged(batch);
      await sender().invoke(batch);
      await world.instance(internal).invoke(await kafka.read(internal));

      expect(await world.state()).toEqual(['sums/0 "a" 111']);
    });

    it('is refused by a function with state, though its records look the same', async () => {
      const [input, out] = await topics(2);
      const world = await onKafka(app(input, SUM, `to: {topic: ${out}}`));
      const instance = instancesOf(world, input);
      await instance().invoke(await batchOf(input, 'a 1', 'a 10'));

      await recreate(input);

      for (const pairs of [['a 1'], ['a 10', 'a 100']]) {
        await batchOf(input, ...pairs);
        await expect(instance().invoke(await kafka.read(input))).rejects.toThrow('deleted and created again');
      }
      expect(await world.state()).toEqual(['sums/0 "a" 11']);
    });
  });

  it('skips no further than the end of the partition, so that a mistyped skipBefore can be taken back', async () => {
    const [input, out] = await topics(2);
    const yaml = app(input, SUM, `to: {topic: ${out}}`);
    const world = await onKafka(yaml, { settings: { skipBefore: { [input]: { 0: 2000 } } } });
    await world.instance(input).invoke(await batchOf(input, 'a 1', 'a 10'));

    await world.redeploy(yaml, { settings: {} });
    await world.instance(input).invoke(await batchOf(input, 'a 100'));

    expect(await read(out)).toEqual(['a 100']);
    expect(world.logs.join()).toContain(`Offsets 0 to 1 of topic ${input}, partition 0 are skipped`);
  });

  describe('an event that starts past the stored position', () => {
    async function started() {
      const [input, out] = await topics(2);
      const world = await onKafka(app(input, SUM, `to: {topic: ${out}}`));
      const count = vi.spyOn(world.telemetry, 'count');
      await world.instance(input).invoke(await batchOf(input, 'a 1'));
      const lost = () => count.mock.calls.filter(([name]) => name === 'RecordsLost').map(([, amount]) => amount);
      return { input, world, lost };
    }

    it('gets the committed records between, and takes markers and aborted records for no loss', async () => {
      const { input, world, lost } = await started();
      const createPartitioner = Partitioners.DefaultPartitioner;
      const producer = kafka.other.producer({ transactionalId: uniqueName('gap'), createPartitioner });
      await producer.connect();
      onTestFinished(() => producer.disconnect());
      const transact = async (outcome: 'commit' | 'abort', value: string) => {
        const end = (await kafka.admin.offsets(input))[0]!.latest;
        const transaction = await producer.transaction();
        await transaction.send({ topic: input, messages: [{ key: 'a', value }] });
        await transaction[outcome]();
        await expect.poll(async () => (await kafka.client.fetch(input, 0, 0)).endOffset).toBe(end + 2);
      };

      await transact('commit', '10');
      await transact('abort', '5');
      await world.instance(input).invoke(await batchOf(input, 'a 100'));
      await transact('abort', '7');
      await world.instance(input).invoke(await batchOf(input, 'a 1000'));

      expect(await world.state()).toEqual(['sums/0 "a" 1111']);
      expect(lost()).toEqual([]);
    });

    it.each([
      [3, 11_001],
      [4, 10_001],
    ])('reports what was deleted below offset %i until it commits, and counts the rest', async (offset, sum) => {
      const { input, world, lost } = await started();
      const batch = (await batchOf(input, 'a 10', 'a 100', 'a 1000', 'a 10000')).slice(-1);
      // kafkajs finds a leader only among the topics that it has looked up.
      await kafka.otherAdmin.fetchTopicOffsets(input);
      await kafka.otherAdmin.deleteTopicRecords({ topic: input, partitions: [{ partition: 0, offset: `${offset}` }] });

      const stopped = world.instance(input);
      stopped.gate = stopAt(({ name }) => name === 'PutItem');
      await expect(stopped.invoke(batch)).rejects.toThrow('stopped');
      await world.instance(input).invokeUnacknowledged(batch);
      await world.instance(input).invoke(batch);

      expect(await world.state()).toEqual([`sums/0 "a" ${sum}`]);
      // The try that was stopped before its commit has reported it too, but the replay after the commit has not.
      expect(lost()).toEqual([offset - 1, offset - 1]);
      expect(world.logs.join()).toContain(`Offsets 1 to ${offset - 1} of topic ${input}, partition 0 were removed`);
    });
  });
});

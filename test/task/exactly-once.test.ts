// Exactly-once output on a real broker. A proxy before each instance stops it at the request that a test names.
import { Partitioners } from 'kafkajs';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { InputRecord } from '../../lib/kafka/client.js';
import { connectKafka, type KafkaSettings } from '../../lib/kafka/connect.js';
import { resetFunction } from '../../lib/task/inspect.js';
import { API } from '../helpers/kafka-proxy.js';
import { describeWithJava, SecuredKafka, uniqueName } from '../helpers/kafka.js';
import { COUNT_OPERATIONS, mapValue, pipeline } from '../helpers/pipelines.js';
import { MOMENTS, REQUESTS, transactionsFor } from '../helpers/transactions.js';
import { stopAt, textOf, World, type WorldOptions } from '../helpers/world.js';

const MINUTE = 60_000;
/** Each run gives another value, so a result that is worked out twice shows. */
const BY_CHANCE = [mapValue('import secrets\nf"{value}:{secrets.token_hex(4)}"')];
const KINDS = { stateless: BY_CHANCE, stateful: COUNT_OPERATIONS };
type Kind = keyof typeof KINDS;
const BOTH = Object.keys(KINDS) as Kind[];
const isMark = ({ name, input }: { name: string; input: unknown }) =>
  name === 'UpdateItem' && JSON.stringify(input).includes('"sent"');

describeWithJava('exactly-once output', () => {
  const kafka = new SecuredKafka({ 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 200 });

  /** It waits until no transaction is open. What a value has by chance is left out. */
  async function read(topic: string): Promise<string[]> {
    const isOpen = ({ endOffset, highWatermark }: { endOffset: number; highWatermark: number }) =>
      endOffset < highWatermark;
    await expect.poll(async () => isOpen(await kafka.client.fetch(topic, 0, 0)), { interval: 5 }).toBe(false);
    return (await kafka.read(topic)).map(({ key, value }) => `${key} ${textOf(value)?.replace(/:\w{8}$/, '')}`);
  }

  async function stack(
    operations: string[],
    options: WorldOptions & { sink?: string; config?: Record<string, string> } = {},
  ) {
    const [input, output] = await Promise.all([kafka.createTopic(), kafka.createTopic(1, options.config)]);
    const yamlOf = (via: string[]) =>
      pipeline(via, { sink: (options.sink ?? 'to: {topic: OUT}').replace('OUT', output) }).replace(
        'topic: in,',
        `topic: ${input},`,
      );
    const world = await World.of(yamlOf(operations), options);
    const shared = connectKafka({ brokers: kafka.brokers });
    onTestFinished(() => shared.close());
    world.topics = shared as never;
    const counts: Record<string, number> = {};
    world.telemetry.count = (name, amount) => void (counts[name] = (counts[name] ?? 0) + amount);
    const prefix = uniqueName('stack');
    const functionIds = world.plan.pipelines.map(({ id }) => id);
    return {
      ...{ world, input, output, counts, prefix },
      receiptGroup: `${prefix}.${functionIds[0]}`,
      redeploy: (via: string[]) => world.redeploy(yamlOf(via)),
      results: () => read(output),
      logs: () => world.logs.join('\n'),
      /** The values count up, so that a key's results are 1, 2, 3 and so on, with or without state. */
      async write(from: number, to: number, timestamp = 1000): Promise<InputRecord[]> {
        const values = Array.from({ length: to - from + 1 }, (_, n) => `${from + n}`);
        await kafka.write(
          input,
          values.map((value) => ({ key: 'k', value, timestamp })),
        );
        return (await kafka.read(input)).slice(-values.length);
      },
      async start(settings: Partial<KafkaSettings> = {}, topic = input) {
        const surroundings = { prefix, functionIds, telemetry: world.telemetry, now: () => world.now };
        const parts = await transactionsFor({ brokers: kafka.brokers, ...settings }, surroundings);
        return Object.assign(world.instance(topic, undefined, { transactions: parts.transactions }), parts);
      },
    };
  }

  const upTo = (last: number) => Array.from({ length: last }, (_, n) => `k ${n + 1}`);

  /** All records, as Lambda may deliver them. */
  async function uncommitted(topic: string, count: number): Promise<InputRecord[]> {
    const consumer = kafka.other.consumer({ groupId: uniqueName('group'), readUncommitted: true, maxWaitTimeInMs: 50 });
    const records: InputRecord[] = [];
    await consumer.connect();
    await consumer.subscribe({ topic, fromBeginning: true });
    await consumer.run({
      async eachMessage({ message: { key, value, offset, timestamp, headers } }) {
        const list = Object.entries(headers ?? {}).map(([key, value]) => ({ key, value: value as Buffer }));
        const place = { topic, partition: 0, offset: Number(offset), timestamp: Number(timestamp) };
        records.push({ ...place, timestampType: 'CREATE_TIME', key, value, headers: list });
      },
    });
    await expect.poll(() => records.length).toBe(count);
    await consumer.disconnect();
    return records;
  }

  describe.each(BOTH)('of a %s function', (kind) => {
    it('outlasts a kill before and after each request, with the batch cut anew', async () => {
      const app = await stack(KINDS[kind]);
      for (const [n, [when, request]] of MOMENTS.entries()) {
        const records = await app.write(4 * n + 1, 4 * n + 4);
        const [doomed, next] = [await app.start(), await app.start()];
        doomed.kill(when, request);
        await expect(doomed.invoke(records.slice(0, 3))).rejects.toThrow('closed');
        await next.invoke(records.slice(0, 2));
        await next.invoke(records.slice(2));
      }
      expect(await app.results()).toEqual(upTo(4 * MOMENTS.length));
    });

    it('lets an instance that wakes up late add nothing, wherever it was frozen', async () => {
      const app = await stack(KINDS[kind]);
      const next = await app.start();
      for (const [n, [when, request]] of MOMENTS.entries()) {
        const records = await app.write(4 * n + 1, 4 * n + 4);
        const slow = await app.start();
        let hasRun = false;
        slow.freeze(when, request, async () => {
          await next.invoke(records.slice(0, 3));
          await next.invoke(records.slice(3));
          hasRun = true;
        });
        await slow.invoke(records.slice(0, 2));
        expect(hasRun).toBe(true);
      }
      expect(await app.results()).toEqual(upTo(4 * MOMENTS.length));
    });

    it('outlasts a lost answer to each request', async () => {
      const app = await stack(KINDS[kind]);
      for (const [n, request] of REQUESTS.entries()) {
        const instance = await app.start();
        instance.atNext(request, 'hang up');
        await instance.invoke(await app.write(2 * n + 1, 2 * n + 2));
        expect(instance.proxy.count(API[request])).toBeGreaterThan(1);
      }
      expect(await app.results()).toEqual(upTo(2 * REQUESTS.length));
    });

    it('registers once on a warm instance, and again after a change of instance', async () => {
      const app = await stack(KINDS[kind]);
      const [a, b] = [await app.start(), await app.start()];
      for (const n of [1, 2, 3]) await a.invoke(await app.write(n, n));
      expect(a.proxy.count(API.offsetFetch)).toBe(1);
      await b.invoke(await app.write(4, 4));
      await a.invoke(await app.write(5, 5));
      expect(a.proxy.count(API.offsetFetch)).toBe(2);
      expect(await app.results()).toEqual(upTo(5));
      expect(app.counts.RecordsOut).toBe(5);
    });

    it('leaves out aborted records, and waits for an open transaction', async () => {
      const app = await stack(KINDS[kind]);
      const producer = kafka.other.producer({
        transactionalId: app.prefix,
        createPartitioner: Partitioners.DefaultPartitioner,
      });
      await producer.connect();
      onTestFinished(() => producer.disconnect());
      const begin = async (value: string) => {
        const transaction = await producer.transaction();
        await transaction.send({ topic: app.input, messages: [{ key: 'k', value }] });
        return transaction;
      };
      await app.write(1, 1);
      await (await begin('aborted')).abort();
      await (await begin('2')).commit();
      const open = await begin('aborted later');
      const event = await uncommitted(app.input, 4);
      const instance = await app.start();
      await expect(instance.invoke(event)).rejects.toThrow('a transaction is open');
      await open.abort();
      await instance.invoke(event);
      expect(await app.results()).toEqual(upTo(2));
    });

    it('sends a refused record to the dead-letter topic in the same transaction', async () => {
      const dead = await kafka.createTopic();
      const grown = mapValue('str(value) * (2000 if str(value).startswith("2") else 1)');
      const options = { config: { 'max.message.bytes': '1000' }, settings: { deadLetterTopic: dead } };
      const app = await stack([...KINDS[kind], grown], options);
      const records = await app.write(1, 2);
      for (const when of ['before', 'after'] as const) {
        const doomed = await app.start();
        doomed.kill(when, 'endTxn');
        await expect(doomed.invoke(records)).rejects.toThrow('closed');
      }
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual(['k 1']);
      expect(await read(dead)).toHaveLength(1);
    });

    it('aborts for a topic that has gone, and sends the rest once when the wait is over', async () => {
      const [gone, dead] = [await kafka.createTopic(), await kafka.createTopic()];
      const sink = `toTopicNameExtractor: {topicNameExtractor: {expression: '"${gone}" if str(value)[0] in "13" else "OUT"', resultType: string}}`;
      const app = await stack(KINDS[kind], { sink, settings: { deadLetterTopic: dead } });
      const instance = await app.start();
      await instance.invoke(await app.write(1, 2));
      const records = await app.write(3, 4);
      // Both the function and its producer still know the topic.
      await kafka.admin.deleteTopics([gone]);
      await expect.poll(async () => (await kafka.admin.partitionCounts([gone])).size).toBe(0);
      await expect(instance.invoke(records)).rejects.toThrow('waited for until');
      expect(await app.results()).toEqual(['k 2']);
      app.world.now += 10 * MINUTE;
      await instance.invoke(records);
      expect(await app.results()).toEqual(['k 2', 'k 4']);
      expect(await read(dead)).toEqual(['k 3']);
    });

    it('loses nothing when it is turned on and off with output unsent, and leaves no transaction open', async () => {
      const app = await stack(KINDS[kind]);
      const first = await app.write(1, 2);
      const off = app.world.instance(app.input);
      off.gate = stopAt(({ name }) => name === 'send');
      await expect(off.invoke(first)).rejects.toThrow('stopped');
      await (await app.start()).invoke(first);
      // A stateful task repeats the key's newest record, since the sender without a transaction may yet land its own.
      const before = [...upTo(2), ...(kind === 'stateful' ? ['k 2'] : [])];
      expect(await app.results()).toEqual(before);

      const second = await app.write(3, 4);
      const doomed = await app.start({ timeouts: { transaction: 3000 } });
      doomed.kill('before', 'endTxn');
      await expect(doomed.invoke(second)).rejects.toThrow('closed');
      await app.world.instance(app.input).invoke(second);
      const after = (await app.results()).slice(before.length);
      expect([[...new Set(after)], after.at(-1)]).toEqual([['k 3', 'k 4'], 'k 4']);
    });

    it('goes on at least once while a right is missing, says so, and comes back', async () => {
      const app = await stack(KINDS[kind]);
      const [TOPIC, GROUP, TRANSACTIONAL_ID, READ, WRITE, ALLOW, PREFIXED] = [2, 3, 5, 3, 4, 3, 4];
      const grant = async (operation: number, resourceType: number, resourceName: string) => {
        const subject = { principal: 'User:guest', host: '*', permissionType: ALLOW, resourcePatternType: PREFIXED };
        const acl = { ...subject, operation, resourceType, resourceName };
        await kafka.otherAdmin.createAcls({ acl: [acl] });
        await expect.poll(async () => (await kafka.otherAdmin.describeAcls(acl)).resources).toHaveLength(1);
      };
      await Promise.all([grant(READ, TOPIC, app.input), grant(WRITE, TOPIC, app.output)]);
      const secrets = async () => ({ ...kafka.broker.credentials, username: 'guest' });
      const guest = await app.start({
        brokers: [kafka.broker.addresses.sasl],
        tls: true,
        sasl: { mechanism: 'plain' },
        secrets,
      });

      await guest.invoke(await app.write(1, 1));
      await guest.invoke(await app.write(2, 2));
      expect(app.logs().match(/at least once, not exactly once.*TRANSACTIONAL_ID_AUTHORIZATION_FAILED/g)).toHaveLength(
        1,
      );
      await grant(WRITE, TRANSACTIONAL_ID, app.prefix);
      app.world.now += 5 * MINUTE;
      await guest.invoke(await app.write(3, 3));
      expect(app.logs()).toMatch(/at least once, not exactly once.*GROUP_AUTHORIZATION_FAILED/);
      expect(app.counts.TransactionsRefused).toBe(3);

      await grant(READ, GROUP, app.prefix);
      app.world.now += 5 * MINUTE;
      await guest.invoke(await app.write(4, 4));
      expect(app.counts.TransactionsRefused).toBe(3);
      expect(await app.results()).toEqual(upTo(4));
      await expect.poll(() => kafka.client.committedOffset(app.receiptGroup, app.input, 0)).toBe(4);
    });
  });

  describe('a stateless function', () => {
    it('drops and logs a replay, and repeats it once the receipts are set back too', async () => {
      const app = await stack(BY_CHANCE);
      const [instance, records] = [await app.start(), await app.write(1, 3)];
      await instance.invoke(records);
      await instance.invoke(records.slice(1));
      expect(await app.results()).toEqual(upTo(3));
      expect(app.logs()).toMatch(/Offsets 1 to 2 .* dropped as replays.*state reset/);
      expect(app.counts.RecordsReplayed).toBe(2);

      await kafka.admin.commitOffsets(app.receiptGroup, app.input, new Map([[0, 1]]));
      await instance.invoke(records.slice(1));
      await instance.invoke(records.slice(1));
      expect(await app.results()).toEqual([...upTo(3), 'k 2', 'k 3']);
    });

    it('repeats a replay after a reset, and then only once', async () => {
      const app = await stack(BY_CHANCE);
      const [instance, records] = [await app.start(), await app.write(1, 2)];
      await instance.invoke(records);
      await resetFunction(app.world.table, app.world.plan.pipelines[0]!.id, (app.world.now += MINUTE));
      await instance.invoke(records);
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual([...upTo(2), ...upTo(2)]);
    });

    it('warns that no receipt counts while a reset lies in the future', async () => {
      const app = await stack(BY_CHANCE);
      const [instance, records] = [await app.start(), await app.write(1, 1)];
      await resetFunction(app.world.table, app.world.plan.pipelines[0]!.id, app.world.now + MINUTE);
      for (let attempt = 0; attempt < 2; attempt++) await instance.invoke(records);
      expect(app.logs()).toContain('can write its outputs twice');
    });

    it('obeys its receipt, with a warning, when the table cannot be reached', async () => {
      const app = await stack(BY_CHANCE);
      const [instance, records] = [await app.start(), await app.write(1, 2)];
      instance.gate = ({ name }) => name === 'GetItem' && Promise.reject(new Error('no route'));
      await instance.invoke(records.slice(0, 1));
      await instance.invoke(records);
      expect(await app.results()).toEqual(upTo(2));
      expect(app.logs()).toContain('without knowing whether the function was reset');
    });

    it('goes on when its receipt has expired', async () => {
      const app = await stack(BY_CHANCE);
      await (await app.start()).invoke(await app.write(1, 1));
      await expect.poll(() => kafka.otherAdmin.deleteGroups([app.receiptGroup]).then(() => true)).toBe(true);
      await (await app.start()).invoke(await app.write(2, 2));
      expect(await app.results()).toEqual(upTo(2));
    });

    it('remembers a receipt that lay below its first batch', async () => {
      const app = await stack(['{type: filter, if: {expression: value != "3"}}']);
      const records = await app.write(1, 3);
      await (await app.start()).invoke(records.slice(0, 2));
      const next = await app.start();
      await next.invoke(records.slice(2));
      await next.invoke(records);
      expect(await app.results()).toEqual(upTo(2));
    });

    it('takes the very same records as new in a topic that was created again', async () => {
      const app = await stack(BY_CHANCE);
      const instance = await app.start();
      await instance.invoke(await app.write(1, 2));
      const [receipt] = await app.results().then(() => kafka.otherAdmin.fetchOffsets({ groupId: app.receiptGroup }));
      await kafka.admin.deleteTopics([app.input]);
      await expect.poll(async () => (await kafka.admin.partitionCounts([app.input])).size).toBe(0);
      await kafka.admin.createTopics([{ name: app.input, partitions: 1 }]);
      // Kafka removes a deleted topic's offsets, but a transaction that was under way can put one back.
      const late = kafka.client.transactionalProducer(uniqueName('late'), app.receiptGroup);
      await late.register();
      await late.transact(
        [{ topic: app.input, partition: 0, offset: 2, metadata: receipt!.partitions[0]!.metadata! }],
        async () => {},
      );
      await instance.invoke(await app.write(1, 2));
      expect(await app.results()).toEqual([...upTo(2), ...upTo(2)]);
    });

    it('takes records as new where the log no longer has the one that its receipt names', async () => {
      const app = await stack(BY_CHANCE);
      const records = await app.write(1, 2);
      const lost = records.map((record) => ({ ...record, value: Buffer.from('lost') }));
      await (await app.start()).invoke(lost);
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual(['k lost', 'k lost', ...upTo(2)]);
      expect(app.logs()).toContain('no longer holds that record');
    });

    it('starts afresh in a new consumer group', async () => {
      const settings = { groups: {} as Record<string, string> };
      const app = await stack(BY_CHANCE, { settings });
      const records = await app.write(1, 2);
      for (const group of ['first', 'first', 'second']) {
        settings.groups[app.input] = group;
        await (await app.start()).invoke(records);
      }
      expect(await app.results()).toEqual([...upTo(2), ...upTo(2)]);
    });

    it('sends what precedes a bad record once, and obeys skipBefore', async () => {
      const settings = { skipBefore: {} as Record<string, Record<string, number>> };
      const app = await stack([mapValue('assert value != "3"\nvalue'), ...BY_CHANCE], { settings });
      const records = await app.write(1, 4);
      for (let attempt = 0; attempt < 2; attempt++)
        await expect((await app.start()).invoke(records)).rejects.toThrow('offset 2');
      settings.skipBefore[app.input] = { 0: 3 };
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual(['k 1', 'k 2', 'k 4']);
    });

    it('goes on from its receipt when a batch of several commits runs out of time', async () => {
      const app = await stack([]);
      const records = await app.write(1, 50_010);
      const slow = await app.start();
      await expect(slow.invoke(records, () => (slow.proxy.count(API.endTxn) > 0 ? 1000 : 600_000))).rejects.toThrow(
        'Time ran out',
      );
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual(upTo(50_010));
    });

    it('sends once when Python has to start in the middle of a batch', async () => {
      const app = await stack([mapValue('str(int(value)) if value != "3" else str(int("\\u0663"))')], {
        ownPython: true,
      });
      const [instance, records] = [await app.start(), await app.write(1, 4)];
      await instance.invoke(records.slice(0, 1));
      expect(app.world.hasInterpreter).toBe(false);
      await instance.invoke(records);
      expect(app.world.hasInterpreter).toBe(true);
      expect(await app.results()).toEqual(upTo(4));
    });

    it('goes on from the receipt of its stateful predecessor', async () => {
      const app = await stack(COUNT_OPERATIONS);
      const records = await app.write(1, 3);
      await (await app.start()).invokeUnacknowledged(records.slice(0, 2));
      await app.redeploy(BY_CHANCE);
      await (await app.start()).invoke(records);
      expect(await app.results()).toEqual(upTo(3));
    });

    it('takes a new epoch after a request that may still arrive', async () => {
      const app = await stack([]);
      const instance = await app.start({ timeouts: { request: 2000 } });
      instance.atNext('endTxn', 'hold');
      await instance.invoke(await app.write(1, 1));
      // In the same epoch, the late commit would end this transaction with its receipt and without its record.
      instance.freeze('before', 'produce', async () => {
        await expect.poll(() => instance.proxy.count(API.txnOffsetCommit)).toBeGreaterThan(1);
        await instance.proxy.release();
      });
      await instance.invoke(await app.write(2, 2));
      expect(await app.results()).toEqual(upTo(2));
    });
  });

  describe('a stateful function', () => {
    it('does not send an entry again whose mark has failed', async () => {
      const app = await stack(COUNT_OPERATIONS);
      const [instance, records] = [await app.start(), await app.write(1, 2)];
      instance.gate = stopAt(isMark);
      await expect(instance.invoke(records)).rejects.toThrow();
      instance.gate = () => undefined;
      await instance.invoke(records);
      expect(await app.results()).toEqual(upTo(2));
    });

    it('sends the entries of a new life after a reset', async () => {
      const app = await stack(COUNT_OPERATIONS);
      const instance = await app.start();
      for (const n of [1, 2]) await instance.invoke(await app.write(n, n));
      await resetFunction(app.world.table, app.world.plan.pipelines[0]!.id);
      await instance.invoke(await app.write(3, 3));
      await (await app.start()).invoke(await app.write(4, 4));
      expect(await app.results()).toEqual([...upTo(2), ...upTo(2)]);
    });

    it('lets the outbox decide once the receipt has expired', async () => {
      const app = await stack(COUNT_OPERATIONS);
      const [slow, next, records] = [await app.start(), await app.start(), await app.write(1, 3)];
      slow.freeze('before', 'initProducerId', async () => {
        await next.invoke(records.slice(0, 2));
        await app.results();
        await expect.poll(() => kafka.otherAdmin.deleteGroups([app.receiptGroup]).then(() => true)).toBe(true);
      });
      await slow.invoke(records.slice(0, 1));
      await next.invoke(records);
      expect(await app.results()).toEqual(upTo(3));
    });

    it('mends the keys of a transaction that lands after it was turned off', async () => {
      const app = await stack(COUNT_OPERATIONS);
      const [slow, off, records] = [await app.start(), app.world.instance(app.input), await app.write(1, 2)];
      slow.freeze('before', 'produce', () => off.invoke(records));
      await slow.invoke(records.slice(0, 1));
      expect(await app.results()).toEqual(['k 1', 'k 2', 'k 1', 'k 2']);
    });

    it('loses no record of an internal topic when it is turned off in the middle of an aborted transaction', async () => {
      const app = await stack([
        '{type: groupBy, mapper: {expression: key, resultType: string}}',
        ...COUNT_OPERATIONS.slice(1),
      ]);
      const internal = app.world.plan.internalTopics[0]!.name;
      await kafka.admin.createTopics([{ name: internal, partitions: 1 }]);
      const [doomed, records] = [await app.start(), await app.write(1, 4)];
      doomed.kill('before', 'endTxn');
      await expect(doomed.invoke(records)).rejects.toThrow('closed');
      await (await app.start()).invoke(records);
      const event = await uncommitted(internal, 8);
      await (await app.start({}, internal)).invoke(event.slice(0, 2));
      await app.world.instance(internal).invoke(event.slice(2));
      expect(await app.results()).toEqual(upTo(4));
    });
  });
});

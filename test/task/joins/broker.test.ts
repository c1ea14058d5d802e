import kafkajs from 'kafkajs';
import { afterAll, expect, it } from 'vitest';
import { toEvent } from '../../../lib/kafka/event.js';
import { packageDefinition } from '../../helpers/artifact.js';
import { describeWithKafka, uniqueName } from '../../helpers/kafka.js';
import { dynamoDb } from '../../helpers/run.js';

describeWithKafka('a packaged stream-table join', (kafka) => {
  const cleanups: (() => Promise<void>)[] = [];
  afterAll(() => Promise.all(cleanups.map((cleanup) => cleanup())));

  async function deployed() {
    const [orders, prices, out] = await Promise.all([1, 2, 3].map(() => kafka.createTopic()));
    const definition = `
streams: {orders: {topic: ${orders}, keyType: string, valueType: string}}
tables: {prices: {topic: ${prices}, keyType: string, valueType: string}}
pipelines:
  main:
    from: orders
    via: [{type: leftJoin, table: prices, valueJoiner: {expression: 'f"{value1} at {value2}"', resultType: string}}]
    to: {topic: ${out}}
`;
    const artifact = await packageDefinition(
      { definition: 'app.yaml', bootstrapServers: kafka.brokers },
      { 'app.yaml': definition },
      uniqueName('join'),
    );
    cleanups.push(() => artifact.remove());
    const { endpoint } = (await dynamoDb.createTable()).config;
    await artifact.createTable(endpoint!);
    const lambda = await artifact.start('app.main', { endpoint });
    return { orders: orders!, prices: prices!, out: out!, artifact, lambda };
  }

  it("sees the committed rows though the table's trigger never fired, and no aborted one even if it does", async () => {
    const { orders, prices, out, lambda } = await deployed();
    const client = new kafkajs.Kafka({ brokers: kafka.brokers, logLevel: kafkajs.logLevel.NOTHING });
    const producer = client.producer({
      transactionalId: uniqueName('prices'),
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await producer.connect();
    cleanups.push(() => producer.disconnect());
    const transact = async (outcome: 'commit' | 'abort', key: string, value: string) => {
      const transaction = await producer.transaction();
      await transaction.send({ topic: prices, messages: [{ key, value, timestamp: '1000' }] });
      await transaction[outcome]();
      // The marker lands a moment after the answer.
      await expect
        .poll(
          async () => {
            const { endOffset, highWatermark } = await kafka.client.fetch(prices, 0, 0);
            return highWatermark - endOffset;
          },
          { timeout: 20_000 },
        )
        .toBe(0);
    };
    const order = async (...keys: string[]) => {
      await kafka.write(
        orders,
        keys.map((key) => ({ key, value: key, timestamp: 2000 })),
      );
      await lambda.invoke(toEvent((await kafka.read(orders)).slice(-keys.length)));
    };

    await transact('commit', 'tea', '3');
    await transact('abort', 'tea', '99');
    await transact('abort', 'jam', '99');
    await order('tea', 'jam');

    await transact('abort', 'fig', '99');
    const [row] = await kafka.read(prices);
    await lambda.invoke(toEvent([{ ...row!, offset: 6, key: Buffer.from('fig'), value: Buffer.from('99') }]));
    await order('fig');

    expect(await kafka.readValues(out)).toEqual(['tea at 3', 'jam at None', 'fig at None']);
  });

  it("starts a stream where its mapping's group has committed, and loads a new table from its start", async () => {
    const { orders, prices, out, artifact, lambda } = await deployed();
    await kafka.write(prices, [
      { key: 'tea', value: '3', timestamp: 1000 },
      { key: 'jam', value: '4', timestamp: 3000 },
    ]);
    await kafka.write(
      orders,
      ['done', 'waiting'].map((value) => ({ key: 'tea', value, timestamp: 2000 })),
    );
    for (const { Properties } of artifact.resources('AWS::Lambda::EventSourceMapping')) {
      const { ConsumerGroupId } = Properties.SelfManagedKafkaEventSourceConfig as { ConsumerGroupId: string };
      await kafka.admin.commitOffsets(ConsumerGroupId, (Properties.Topics as string[])[0]!, new Map([[0, 1]]));
    }

    await lambda.invoke(toEvent((await kafka.read(prices)).slice(1)));
    await lambda.invoke(toEvent((await kafka.read(orders)).slice(1)));

    expect(await kafka.readValues(out)).toEqual(['waiting at 3']);
  });
});

// With exactly-once output, a stateless batch is checked while it is decoded. A stand-in for Kafka gives the answers.
import { setImmediate } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { TransactionsRefused, type RecordSpan, type TransactionalKafka } from '../../lib/kafka/client.js';
import { toEvent } from '../../lib/kafka/event.js';
import { Transactions } from '../../lib/task/transactions.js';
import { pipeline } from '../helpers/pipelines.js';
import { World, type WorldOptions } from '../helpers/world.js';

async function copier(answer: (span: RecordSpan) => Promise<boolean>, options: WorldOptions = {}) {
  const world = await World.of(pipeline([]), options);
  const { id } = world.plan.pipelines[0]!;
  const asked: RecordSpan[] = [];
  const producer = {
    isRegistered: false,
    register: async () => undefined,
    receipts: async () => [],
    transact: (_, write) => write((records) => world.topics.send(records)),
  };
  const kafka: TransactionalKafka = {
    transactionalProducer: () => producer,
    isCommitted: (span) => (asked.push(span), answer(span)),
  };
  const clock = { now: () => world.now, sleep: async () => undefined };
  const transactions = new Transactions(
    kafka,
    { [id]: { transactionalIds: '*', groupId: id } },
    world.telemetry,
    clock,
  );
  const write = (...values: string[]) => values.map((value) => world.write('in', 'k', value));
  const results = () => world.read('out').map(([, value]) => value);
  return { world, asked, producer, write, results, instance: world.instance('in', id, { transactions }) };
}

describe('the check of a stateless batch', () => {
  it.each(['transactions', 'at-least-once'])(
    'is made once if the records have to be fetched, with %s',
    async (mode) => {
      const { asked, producer, write, results, instance } = await copier(async () => false);
      if (mode !== 'transactions') producer.register = () => Promise.reject(new TransactionsRefused('no right'));
      await instance.invoke(write('a', 'b').map((record) => ({ ...record, value: Buffer.from('aborted') })));
      expect(results()).toEqual(['a', 'b']);
      expect(asked).toMatchObject([{ topic: 'in', partition: 0, first: 0, last: 1, count: 2 }]);
    },
  );

  it('fails only its own partition, of however many, and is made again for the retry', async () => {
    let failing = [0, 7, 11];
    const answer = async ({ partition }: RecordSpan) =>
      !failing.includes(partition) || Promise.reject(new Error('away'));
    const { world, asked, results, instance } = await copier(answer, { partitions: 12 });
    const records = Array.from({ length: 12 }, (_, n) => world.write('in', 'k', `${n}`, 1000, n)).reverse();
    await expect(instance.invoke(records)).rejects.toThrow('away');
    expect(results().toSorted()).toEqual(['1', '10', '2', '3', '4', '5', '6', '8', '9']);
    expect(asked).toHaveLength(12);

    const retried = records.filter(({ partition }) => failing.includes(partition));
    failing = [];
    await instance.invoke(retried);
    expect(results()).toHaveLength(12);
  });

  it('starts before the records are decoded, and ends before the invocation even if that fails', async () => {
    let underWay = 0;
    const { asked, write, instance } = await copier(async () => {
      underWay++;
      for (let turn = 0; turn < 10; turn++) await setImmediate();
      underWay--;
      throw new Error('away');
    });
    const event = toEvent(write('a', 'b', 'c'));
    event.records['in-0']![1]!.value = '????';
    await expect(instance.handle(event)).rejects.toThrow('[1] has a "value" that is not base64');
    expect([asked.length, underWay]).toEqual([1, 0]);
  });
});

it.each([true, false])('empties an event only if nobody else reads it: ownsEvents is %s', async (ownsEvents) => {
  const { write, results, instance } = await copier(async () => true, { settings: { ownsEvents } });
  const event = toEvent(write('a', 'b'));
  await instance.handle(event);
  expect(results()).toEqual(['a', 'b']);
  expect(event.records['in-0']).toHaveLength(ownsEvents ? 0 : 2);
});

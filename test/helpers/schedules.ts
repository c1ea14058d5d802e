import { vi } from 'vitest';
import { EmbeddedTopics } from '../../lib/emulators/topics.js';
import { TopicRefused } from '../../lib/kafka/client.js';
import { COUNT_OPERATIONS } from './pipelines.js';
import { stopAt, type World } from './world.js';

export const PAIR = `valueJoiner: {expression: 'f"{value1}+{value2}"', resultType: string}`;
export const ROWS = 'tables: {rows: {topic: rows, keyType: string, valueType: string}}';
export const RECOUNT = ['{type: repartition, name: r}', ...COUNT_OPERATIONS];

export const out = (world: World, topic = 'out') => world.read(topic).map(([key, value]) => `${key}=${value}`);
export const internalOf = (world: World) => world.plan.internalTopics[0]!.name;

export const outcome = (work: Promise<unknown>) =>
  work.then(
    () => 'ok',
    (error: Error) => `${error.name}: ${error.message}`,
  );

/** The send has landed, and the instance dies before Lambda hears of it. */
export function diesAfterSend() {
  let sends = 0;
  return stopAt(({ name, phase }) => name === 'send' && phase === 'after' && ++sends === 2);
}

const withoutIds = new WeakSet<World>();

/** Deletes one topic and creates it again. Instances that were made before see the new one too. */
export function recreate(world: World, topic: string): void {
  const [topics, fresh] = [world.topics, new EmbeddedTopics(world.plan)];
  if (withoutIds.has(world)) fresh.logVersion = topics.logVersion;
  for (const method of ['fetch', 'logVersion', 'offsetAt', 'records', 'append'] as const) {
    const [before, after] = [topics[method].bind(topics), fresh[method].bind(fresh)];
    const isOwn = (first: unknown) => first === topic || (first as { topic?: string }).topic === topic;
    Object.assign(topics, {
      [method]: (...args: unknown[]) => Reflect.apply(isOwn(args[0]) ? after : before, null, args),
    });
  }
  world.commit(topic, 0);
}

/** Hides the topic ids, as a broker before Kafka 2.8 does. */
export function hideTopicIds(world: World): void {
  withoutIds.add(world);
  world.topics.logVersion = async () => ({ leaderEpoch: 0 });
}

/** As the real client does: a missing topic shows ahead of a send, and a missing right to write only in it. */
export function refuseTopic(world: World, topic: string, what: 'topic' | 'right'): () => void {
  const { topics } = world;
  const refusal = new TopicRefused(`Kafka refused topic "${topic}": the ${what} is missing.`, topic);
  const [send, outputTopic] = [topics.send.bind(topics), topics.outputTopic.bind(topics)];
  const spies = [
    vi.spyOn(topics, 'send').mockImplementation(async (records, onRejected) => {
      if (records.some((record) => record.topic === topic)) throw refusal;
      return send(records, onRejected);
    }),
    vi
      .spyOn(topics, 'outputTopic')
      .mockImplementation((name) => (name === topic && what === 'topic' ? Promise.reject(refusal) : outputTopic(name))),
  ];
  return () => spies.forEach((spy) => spy.mockRestore());
}

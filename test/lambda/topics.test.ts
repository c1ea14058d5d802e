import type { CloudFormationCustomResourceResponse } from 'aws-lambda';
import { Kafka, logLevel } from 'kafkajs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { topicsHandler } from '../../functions/topics.js';
import { lambdaContext } from '../../lib/emulators/context.js';
import type { TopicSetup } from '../../lib/lambda/topics.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';
import { describeWithKafka, uniqueName } from '../helpers/kafka.js';
import { serve, type Server } from '../helpers/serve.js';

const NOTHING: TopicSetup = {
  inputs: [],
  outputs: [],
  deadLetters: [],
  internal: [],
  internalConfig: {},
  copartitioned: [],
  takeOvers: [],
};

describeWithKafka('the topic set-up', (kafka) => {
  let cloudFormation: Server;
  const answers: CloudFormationCustomResourceResponse[] = [];
  beforeAll(async () => {
    cloudFormation = await serve(({ body }) => (answers.push(JSON.parse(body)), {}));
  });
  afterAll(() => cloudFormation.close());

  async function run(setup: Partial<TopicSetup>, { event = {}, revision = '1', brokers = kafka.brokers } = {}) {
    const timeouts = brokers === kafka.brokers ? undefined : { retry: 1500 };
    const handler = topicsHandler({ brokers, timeouts }, new TerminalTelemetry(() => {}));
    const request = {
      RequestType: 'Create',
      ResponseURL: cloudFormation.url,
      StackId: 'stack',
      RequestId: 'request',
      LogicalResourceId: 'KsmlTopics',
      ResourceProperties: { Topics: JSON.stringify({ ...NOTHING, ...setup }), Revision: revision },
      ...event,
    };
    await handler(
      request as never,
      lambdaContext('topics', () => 120_000),
    );
    expect(answers).toHaveLength(1);
    return answers.pop()!;
  }
  const counts = async (...topics: string[]) => [...(await kafka.admin.partitionCounts(topics)).values()];

  it('gives internal topics their own count, or the highest of their sources', async () => {
    const inputs = [await kafka.createTopic(2), await kafka.createTopic(3)];
    const [like, fixed, dead] = [uniqueName('like'), uniqueName('fixed'), uniqueName('dead')];
    const internal = [
      { name: like, partitions: { like: inputs } },
      { name: fixed, partitions: 5 },
    ];
    const setup = { inputs, internal, deadLetters: [dead] };
    expect(await run(setup)).toEqual({
      Status: 'SUCCESS',
      StackId: 'stack',
      RequestId: 'request',
      LogicalResourceId: 'KsmlTopics',
      PhysicalResourceId: 'KsmlTopics',
    });
    expect(await counts(like, fixed, dead)).toEqual([3, 5, 1]);
    expect((await run(setup)).Status).toBe('SUCCESS');
  });

  it('names every missing input and output, and creates nothing', async () => {
    const [input, output, name] = [uniqueName('in'), uniqueName('out'), uniqueName('internal')];
    const { Status, Reason } = await run({ inputs: [input], outputs: [output], internal: [{ name, partitions: 1 }] });
    expect(Status).toBe('FAILED');
    expect(Reason).toContain(`The topic "${input}" does not exist. The topic "${output}" does not exist.`);
    expect(Reason).toContain('createMissingTopics');
    expect(await counts(input, output, name)).toEqual([]);
  });

  it('creates missing topics on request, and leaves the others alone', async () => {
    const [input, output] = [await kafka.createTopic(2), uniqueName('out')];
    expect((await run({ inputs: [input], outputs: [output], createMissing: 4 })).Status).toBe('SUCCESS');
    expect(await counts(input, output)).toEqual([2, 4]);
  });

  it('refuses a join of topics whose partition counts differ', async () => {
    const inputs = [await kafka.createTopic(2), await kafka.createTopic(3)];
    const { Reason } = await run({ inputs, copartitioned: [inputs] });
    expect(Reason).toContain(`"${inputs[0]}" (2) and "${inputs[1]}" (3) are joined by key`);
  });

  it('refuses another partition count for an internal topic', async () => {
    const name = await kafka.createTopic(2);
    const { Reason } = await run({ internal: [{ name, partitions: 4 }] });
    expect(Reason).toContain(`"${name}" has 2 partitions, and now needs 4`);
  });

  it('fails an update but never its rollback, and keeps topics on delete', async () => {
    const setup = { inputs: [uniqueName('missing')] };
    const update = { RequestType: 'Update', OldResourceProperties: { Topics: '{}', Revision: '10' } };
    expect((await run(setup, { event: update, revision: '11' })).Status).toBe('FAILED');
    expect((await run(setup, { event: update, revision: '9' })).Status).toBe('SUCCESS');

    const name = await kafka.createTopic();
    const deletion = await run({ internal: [{ name, partitions: 1 }] }, { event: { RequestType: 'Delete' } });
    expect(deletion.Status).toBe('SUCCESS');
    expect(await counts(name)).toEqual([1]);
  });

  it('refuses a new table for a consumer group that has already read', async () => {
    const [topic, groupId] = [await kafka.createTopic(), uniqueName('mapping')];
    const setup = { inputs: [topic], table: { name: 'shop.state', readers: [{ topic, groupId }] } };
    expect((await run(setup)).Status).toBe('SUCCESS');
    await kafka.admin.commitOffsets(groupId, topic, new Map([[0, 3]]));
    expect((await run(setup)).Reason).toContain(
      `The table shop.state would start empty, but the consumer group "${groupId}"`,
    );
    const update = { RequestType: 'Update', OldResourceProperties: { Topics: JSON.stringify(setup) } };
    expect((await run(setup, { event: update })).Status).toBe('SUCCESS');
  });

  it('tells CloudFormation why it cannot reach Kafka', async () => {
    const notKafka = new URL(cloudFormation.url).host;
    const { Status, Reason } = await run({ inputs: ['any'] }, { brokers: [notKafka] });
    expect(Status).toBe('FAILED');
    expect(Reason).toContain(notKafka);
  });

  it('takes over the offsets of a stopped application, once', async () => {
    const topic = await kafka.createTopic(2);
    const [from, to] = [uniqueName('ksml'), uniqueName('mapping')];
    const setup = { inputs: [topic], takeOvers: [{ topic, from, to }] };
    expect((await run(setup)).Reason).toContain(`"${from}" has no committed offsets for the topic "${topic}"`);

    const application = new Kafka({ brokers: kafka.brokers, logLevel: logLevel.NOTHING }).consumer({
      groupId: from,
      maxWaitTimeInMs: 100,
    });
    await application.subscribe({ topic });
    await application.run({ eachMessage: async () => {} });
    await application.commitOffsets([0, 1].map((partition) => ({ topic, partition, offset: '0' })));
    expect((await run(setup)).Reason).toContain(`"${from}" is still running`);
    await application.disconnect();

    await kafka.admin.commitOffsets(from, topic, new Map([[1, 7]]));
    expect((await run(setup)).Status).toBe('SUCCESS');
    expect(Object.fromEntries(await kafka.admin.committedOffsets(to, topic))).toEqual({ 0: 0, 1: 7 });

    await kafka.admin.commitOffsets(to, topic, new Map([[1, 9]]));
    expect((await run(setup)).Status).toBe('SUCCESS');
    expect((await kafka.admin.committedOffsets(to, topic)).get(1)).toBe(9);
  });
});

import { describe, expect, it } from 'vitest';
import { reviewChange } from '../../infra/changes.js';
import { topicsOf } from '../../infra/topics.js';
import { producerFingerprint } from '../../lib/producers/fingerprint.js';
import { stageTopic, unmappedTopic } from '../../lib/support/topic-name.js';
import { CLUSTER_ARN } from '../helpers/serverless.js';
import { isGranted } from './aws-gate.js';
import { copy, countByCity, prepared, secretArn, stream, ticker, type Result } from './fixtures.js';

const JOINED = `
tables: { rates: ${stream('rates')} }
pipelines:
  route:
    from: ${stream('orders')}
    via: [{ type: join, table: rates, valueJoiner: { expression: value1, resultType: json } }]
    toTopicNameExtractor: { topicNameExtractor: { expression: "'alerts-' + key" } }
`;
const DEV = { topics: { prefix: 'dev.', names: { rates: 'shared.rates' } } };

const may = ({ statementsOf }: Result, id: string, action: string, topic: string) =>
  isGranted(statementsOf(id), {
    action: `kafka-cluster:${action}`,
    resource: `${CLUSTER_ARN.replace(':cluster/', ':topic/')}/${topic}`,
  });

describe("a stage's topics", () => {
  it('reach the mappings, the topic set-up and the roles', async () => {
    const result = await prepared(JOINED + ticker(), { ...DEV, deadLetterTopic: 'dead' });
    expect(result.mappings.map(({ Topics }) => Topics)).toEqual([['shared.rates'], ['dev.orders']]);
    expect(topicsOf(result.deployment)).toMatchObject({ outputs: ['dev.ticks'], deadLetters: ['dev.dead'] });
    expect(result.manifest.pipelines['app.route']!.deadLetterTopic).toBe('dev.dead');
    const writes = (id: string, ...topics: string[]) => topics.map((topic) => may(result, id, 'WriteData', topic));
    expect(writes('app.route', 'dev.alerts-a', 'dev.dead', 'alerts-a', 'dead')).toEqual([true, true, false, false]);
    expect(writes('app.producers', 'dev.ticks', 'ticks')).toEqual([true, false]);
    expect([may(result, 'app.route', 'ReadData', 'orders'), result.warnings]).toEqual([false, []]);
  });

  it("apply to dynamicTopics, and inside the runner file's pattern", async () => {
    const runner = "kafka: { topic.pattern: 'acme-{topic}' }\nksml: { definitions: { app: app.yaml } }";
    const topics = { prefix: 'dev.', names: { 'alerts-red': 'red' } };
    const settings = { definition: 'ksml-runner.yaml', topics, dynamicTopics: ['alerts-*'] };
    const result = await prepared({ 'app.yaml': JOINED, 'ksml-runner.yaml': runner }, settings);
    const written = ['acme-dev.alerts-a', 'acme-red', 'acme-dev.other', 'acme-alerts-a'];
    expect(written.map((topic) => may(result, 'app.route', 'WriteData', topic))).toEqual([true, true, false, false]);
    expect(result.mappings[1]!.Topics).toEqual(['acme-dev.orders']);
    const stage = result.deployment.plan.stageTopics;
    for (const name of ['orders', 'alerts-red', 'dev.x', 'constructor'])
      expect(unmappedTopic(stage, `acme-${stageTopic(stage, name)}`, 'acme-{topic}')).toBe(`acme-${name}`);
  });

  it.each(['alerts-*', 'acme-alerts-*'])('take the entry %s of dynamicTopics alike in every stage', async (entry) => {
    const runner = "kafka: { topic.pattern: 'acme-{topic}' }\nksml: { definitions: { app: app.yaml } }";
    for (const prefix of ['', 'dev.']) {
      const settings = { definition: 'ksml-runner.yaml', topics: { prefix }, dynamicTopics: [entry] };
      const result = await prepared({ 'app.yaml': JOINED, 'ksml-runner.yaml': runner }, settings);
      const topics = ['acme-alerts-a', 'acme-dev.alerts-a', 'acme-other'];
      expect(topics.filter((topic) => may(result, 'app.route', 'WriteData', topic))).toEqual([
        `acme-${prefix}alerts-a`,
      ]);
    }
  });

  it('leave the names of functions, stores and internal topics alone, and an empty setting changes nothing', async () => {
    const definition = JOINED + countByCity().replace('\npipelines:', '');
    const [plain, dev] = [await prepared(definition), await prepared(definition, DEV)];
    const names = ({ record }: Result) => [
      record.lambdas,
      record.internalTopics,
      record.functions.map(({ stores }) => stores),
    ];
    expect(names(dev)).toEqual(names(plain));
    const empty = await prepared(definition, { topics: { prefix: '', names: {} } });
    expect([empty.stack, empty.record]).toEqual([plain.stack, plain.record]);
  });

  it('are refused if they name no topic of the definition, or give two topics one name', async () => {
    await expect(prepared(copy(), { topics: { names: { order: 'x' } } })).rejects.toThrow(
      /names.order is not a topic.*"orders"/,
    );
    await expect(prepared(copy(), { topics: { names: { copies: 'orders' } } })).rejects.toThrow(
      'maps both "orders" and "copies"',
    );
  });

  it('get a warning for an output that keeps its name', async () => {
    const { warnings } = await prepared(copy() + ticker(), { topics: { names: { orders: 'o', copies: 'c' } } });
    expect(warnings).toEqual([expect.stringContaining('does not map ticks, so')]);
  });

  it.each([{}, { names: { orders: 'o' } }])(
    'leave the warning of a role that may write anywhere: %j',
    async (topics) => {
      expect((await prepared(JOINED, { topics })).warnings[0]).toContain('may write to every topic');
    },
  );

  const change = async (before: string, after: string, settings: object) =>
    reviewChange((await prepared(before)).record, (await prepared(after, settings)).record);

  it.each([JOINED, countByCity()])('cannot change under state, short of a new generation', async (definition) => {
    const topics = { prefix: 'dev.' };
    expect((await change(definition, definition, { topics })).errors).toEqual([
      expect.stringMatching(/would mix.*generation/),
    ]);
    expect((await change(definition, definition, { topics, generation: 2 })).errors).toEqual([]);
  });

  it('cannot be swapped under state either', async () => {
    const { errors } = await change(JOINED, JOINED, { topics: { names: { orders: 'rates', rates: 'orders' } } });
    expect(errors).toEqual([expect.stringContaining('read orders, rates in place of rates, orders')]);
  });

  it('can change for an output or a stateless pipeline, and can take over names from the definition', async () => {
    const warned = { errors: [], warnings: [expect.stringContaining('custom.ksml.topics has changed')] };
    expect(await change(copy(), copy(), { topics: { prefix: 'dev.' } })).toEqual(warned);
    expect(await change(countByCity(), countByCity(), { topics: { names: { counts: 'c' } } })).toEqual(warned);
    const spelledOut = countByCity({ from: 'dev.visits', to: 'dev.counts' });
    expect(await change(spelledOut, countByCity(), { topics: { prefix: 'dev.' } })).toEqual(warned);
  });
});

describe("a stage's environment", () => {
  it('lets only functions with Python read its secrets', async () => {
    const environment = { KEY: { secret: secretArn('api'), key: 'token' } };
    const { statementsOf } = await prepared(copy() + ticker(), { environment });
    const call = { action: 'secretsmanager:GetSecretValue', resource: secretArn('api') };
    expect(['app.producers', 'app.copy'].map((id) => isGranted(statementsOf(id), call))).toEqual([true, false]);
  });

  it('is refused with a bad name or reference, whose value is not quoted', async () => {
    await expect(prepared(copy(), { environment: { 'A-B': 1 } })).rejects.toThrow('environment.A-B is not a name');
    const error = await prepared(copy(), { environment: { KEY: { secret: 'hunter2' } } }).catch(String);
    expect([error, `${error}`.includes('hunter2')]).toEqual([expect.stringContaining('environment.KEY'), false]);
  });

  it('restarts the producers only for a value that they use', async () => {
    const definition = ticker().replace('sent = 0', `"import os; sent = int(os.environ['FIRST'])"`);
    const fingerprint = async (environment: object) =>
      producerFingerprint((await prepared(definition, { environment })).deployment.plan.producers[0]!);
    expect(await fingerprint({ FIRST: 1, OTHER: 1 })).toBe(await fingerprint({ FIRST: 1 }));
    expect(await fingerprint({ FIRST: 2 })).not.toBe(await fingerprint({ FIRST: 1 }));
  });
});

describe("a stage's producers", () => {
  const two = ticker() + ticker('tocks').replace('\nproducers:', '').replace('  tick:', '  tock:');
  const scheduleOf = ({ resources }: Result) => resources('AWS::Scheduler::Schedule')[0]!.Properties;

  it('keep their function when they are off, and each choice updates the schedule', async () => {
    const results = [];
    for (const producers of [{}, { disabled: 'app.tock' }, { enabled: 'false' }])
      results.push(await prepared(two, { producers }));
    expect(results.map((result) => scheduleOf(result).State)).toEqual(['ENABLED', 'ENABLED', 'DISABLED']);
    expect(results.map(({ deployment }) => topicsOf(deployment).outputs)).toEqual([['ticks', 'tocks'], ['ticks'], []]);
    expect(new Set(results.map((result) => JSON.stringify(scheduleOf(result).Target))).size).toBe(3);
    expect(new Set(results.map(({ deployment }) => producerFingerprint(deployment.plan.producers[0]!))).size).toBe(1);
    expect(results[2]!.notices.join()).not.toContain('awake');
  });

  it('must exist to be turned off', async () => {
    await expect(prepared(two, { producers: { disabled: ['tack'] } })).rejects.toThrow(
      /"tack", which is not a producer.*Did you mean/,
    );
  });
});

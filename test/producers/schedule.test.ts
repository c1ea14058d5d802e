import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { readPlan, writePlan } from '../../lib/plan/serialise.js';
import { costNotice, monthlyCost } from '../../lib/producers/cost.js';
import { eventBridgeSchedule } from '../../lib/producers/eventbridge.js';
import { producerFingerprint } from '../../lib/producers/fingerprint.js';
import { scheduleExpression, scheduleInput } from '../../lib/producers/schedule.js';
import { NUMBERED, oneProducer, planOf } from './plan.js';

const functionOf = async (definition: object, modules = {}) => (await planOf(definition, modules)).producers[0]!;

describe('the deployed schedule', () => {
  it.each([
    [undefined, 'rate(1 minute)'],
    ['200ms', 'rate(1 minute)'],
    ['150s', 'rate(2 minutes)'],
    ['1h', 'rate(1 hour)'],
    ['4w', 'rate(28 days)'],
  ])('for an interval of %s is %s', async (interval, expression) => {
    expect(scheduleExpression(await functionOf(oneProducer({ interval })))).toBe(expression);
  });

  it('sends an event like the sample', async () => {
    const sample = JSON.parse(readFileSync('events/scheduler.json', 'utf8'));
    expect(Object.keys(JSON.parse(scheduleInput(await functionOf(oneProducer({})))))).toEqual(Object.keys(sample));
  });
});

describe('the monthly cost', () => {
  const size = { memoryMb: 1024, architecture: 'arm64' } as const;

  it('is the awake function and its writes', async () => {
    const fn = await functionOf(oneProducer({ interval: '3s' }));
    expect(monthlyCost(fn, size)).toBeCloseTo(34.56 + 0.54, 2);
    expect(costNotice(fn, size)).toContain('$35.10 a month');
  });

  it.each([{}, { interval: '1m' }, { interval: '1s', count: 100 }])('is not worth a line for %o', async (settings) => {
    expect(costNotice(await functionOf(oneProducer(settings)), size)).toBeUndefined();
  });
});

describe('the fingerprint', () => {
  const generator = { ...NUMBERED, expression: '("k", {"n": scale(n), "unit": UNIT, "rate": rate()})' };
  const functions = {
    scale: { parameters: [{ name: 'x', type: 'long' }], code: 'return x * FACTOR' },
    constants: { globalCode: 'FACTOR, UNIT = 2, "m"' },
    imports: { globalCode: 'from rates import rate' },
    for_pipelines: { type: 'predicate', globalCode: 'import json\nlimit = 5', expression: 'value > limit' },
  };
  const modules = { 'rates.py': 'from base import rate', 'base.py': 'def rate(): return 1', 'unused.py': 'x = 1' };
  const fingerprint = async (change: { producer?: object; functions?: object; modules?: object } = {}) => {
    const rest = { functions: { ...functions, ...change.functions } };
    const definition = oneProducer({ generator, interval: '1s', ...change.producer }, rest);
    return producerFingerprint(await functionOf(definition, { ...modules, ...change.modules }));
  };

  it.each([
    ['the interval', { producer: { interval: '2s' } }],
    ['the generator', { producer: { generator: { ...generator, globalCode: 'n = 5' } } }],
    ['a function that it calls', { functions: { scale: { ...functions.scale, code: 'return x' } } }],
    ['a global that it reads', { functions: { constants: { globalCode: 'FACTOR, UNIT = 3, "m"' } } }],
    ['a module that it reaches through another', { modules: { 'base.py': 'def rate(): return 2' } }],
  ])('changes with %s', async (_, change) => {
    expect(await fingerprint(change)).not.toBe(await fingerprint());
  });

  it.each([
    ['the spelling of the interval', { producer: { interval: 1000 } }],
    ['lines that move', { functions: { added: { code: 'pass\npass' } } }],
    ['a pipeline’s function', { functions: { for_pipelines: { globalCode: 'import json\nlimit = 6' } } }],
    ['a module that it does not use', { modules: { 'unused.py': 'x = 2' } }],
  ])('stays with %s', async (_, change) => {
    expect(await fingerprint(change)).toBe(await fingerprint());
  });

  it('is the same in the packager and in the function', async () => {
    const plan = await planOf(oneProducer({ generator }, { functions }), modules);
    expect(producerFingerprint(readPlan(writePlan(plan)).producers[0]!)).toBe(producerFingerprint(plan.producers[0]!));
  });
});

describe('control of an EventBridge schedule', () => {
  let stored: Record<string, unknown>;
  const requests: string[] = [];
  const server = createServer(async (request, response) => {
    requests.push(`${request.method} ${request.url}`);
    if (request.method === 'PUT') stored = (await json(request)) as typeof stored;
    response.setHeader('content-type', 'application/json').end(JSON.stringify(stored));
  });
  beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
  afterAll(() => void server.close());

  async function deployed(owner?: object) {
    const fn = await functionOf(oneProducer({ interval: '1h' }));
    const Target = { Arn: 'function', RoleArn: 'role', Input: scheduleInput(owner ? await functionOf(owner) : fn) };
    stored = { State: 'ENABLED', ScheduleExpression: 'rate(1 hour)', FlexibleTimeWindow: { Mode: 'OFF' }, Target };
    requests.length = 0;
    const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const client = { endpoint, region: 'eu-west-1', credentials: { accessKeyId: 'test', secretAccessKey: 'test' } };
    return { before: stored, schedule: eventBridgeSchedule(fn, { name: 'ticks', client }) };
  }

  it('retimes and disables it, and keeps the rest', async () => {
    const { before, schedule } = await deployed();
    await schedule.retime(1_800_000_000_001);
    expect(stored).toMatchObject({ ...before, ScheduleExpression: 'rate(1 minute)', StartDate: 1_800_000_001 });
    await schedule.disable();
    expect(stored).toMatchObject({ State: 'DISABLED', Target: before.Target });
    expect(stored).not.toHaveProperty('StartDate');
  });

  it('leaves it alone once a deploy has given it to other producers', async () => {
    await (await deployed(oneProducer({ count: 2 }))).schedule.disable();
    expect(requests).toEqual(['GET /schedules/ticks']);
  });
});

import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LocalDeployment } from '../../lib/emulators/deployment.js';
import { memoryTable } from '../../lib/emulators/memory-table.js';
import { runSchedules } from '../../lib/emulators/schedule.js';
import { SimulatedClock } from '../../lib/emulators/simulated-clock.js';
import type { StateTable } from '../../lib/state/dynamodb/table.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';
import { dynamoDb, interpreter, planOf } from '../helpers/run.js';

const pk = fc.constantFrom('a', 'a#b', 'c');
const key = fc.record({ pk, sk: fc.constantFrom('10', '9', '\uffff', '😀') });
const keys = fc.uniqueArray(key, { minLength: 1, maxLength: 4, selector: (each) => JSON.stringify(each) });
const value = fc.constantFrom(undefined, 1, '1', true, Uint8Array.of(1), Uint8Array.of(2));
const attributes = fc.record({ x: value, y: value }, { requiredKeys: [] });

const call = fc.oneof(
  fc.tuple(fc.constantFrom('get', 'delete'), key),
  fc.tuple(fc.constantFrom('query', 'keysStartingWith'), pk),
  fc.tuple(fc.constant('getMany'), keys, fc.constantFrom(undefined, ['x'])),
  fc.tuple(fc.constantFrom('putMany', 'deleteMany'), keys),
  fc.tuple(fc.constant('update'), key, attributes, attributes),
  fc.tuple(
    fc.constant('put'),
    fc.tuple(key, attributes).map(([its, others]) => ({ ...its, ...others })),
    attributes,
  ),
);

it('answers as the table on a DynamoDB server does', async () => {
  const [{ table }, inMemory] = [await dynamoDb.createTable(), memoryTable()];
  for (const [method, ...args] of fc.sample(call, { numRuns: 300, seed: 1 })) {
    const answerOf = async (each: StateTable) => {
      const answer = await each[method](...args);
      // A scan has no order.
      return method === 'keysStartingWith' ? answer.map(({ pk, sk }) => `${pk} ${sk}`).sort() : answer;
    };
    expect(await answerOf(inMemory), `${method} ${JSON.stringify(args)}`).toEqual(await answerOf(table));
  }
});

it('lets a signal stop a simulated run that sends nothing', async () => {
  const { plan, schemaDirectory } = await planOf(`producers:
  idle:
    generator: { expression: '("k", {})', resultType: "(string, json)" }
    condition: { expression: "False" }
    interval: 1s
    to: out`);
  const signal = new AbortController();
  // Like a signal's handler, this runs only when the event loop turns.
  const telemetry = new TerminalTelemetry(() => setImmediate(() => signal.abort(new Error('Interrupted'))));
  const deployment = await LocalDeployment.start(plan, {
    batchSize: 1,
    clock: new SimulatedClock(0),
    signal: signal.signal,
    schemaDirectory,
    telemetry,
    interpreter,
    onOutput() {},
  });
  await expect(runSchedules(deployment, 600_000)).rejects.toThrow('Interrupted');
  await deployment.close();
});

// Draws sequences of input, deploys, replays, gaps and kills, and compares the sums with a model. RUNS=500 is a long run.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import type { PipelineFunction } from '../../lib/plan/model.js';
import { resetFunction } from '../../lib/task/inspect.js';
import { mapValue, python } from '../helpers/pipelines.js';
import { stopAt, Stopped, World } from '../helpers/world.js';

const PARTITIONS = 2;
const sum = (store: string) =>
  `{type: aggregate, store: {name: ${store}, type: keyValue}, initializer: ${python('0', 'long')}, aggregator: ${python('aggregatedValue + int(value)', 'long')}}`;

interface Version {
  join: boolean;
  sink: boolean;
  store: boolean;
}

/** The amounts are summed by their key, and behind an internal topic by their remainders. A table's rows are too. */
function definition({ join, sink, store }: Version): string {
  const operations = [
    join && `{type: leftJoin, table: rows, valueJoiner: ${python('value1', 'string')}}`,
    store && mapValue('seen.put(key, value)\nvalue', 'string', { stores: ['seen'] }),
  ];
  const spread = python('[(f"m{int(value) % 3}", value), (f"n{int(value) % 2}", value)]', 'list((string, string))');
  const [add, subtract] = ['+', '-'].map((sign) => python(`aggregatedValue ${sign} int(value)`, 'long'));
  return `
streams:
  input: {topic: in, keyType: string, valueType: string}
tables:
  prices: {topic: prices, keyType: string, valueType: string}
  ${join ? 'rows: {topic: rows, keyType: string, valueType: string}' : ''}
${store ? 'stores: {seen: {type: keyValue, keyType: string, valueType: string}}' : ''}
pipelines:
  main: {from: input, via: [${operations.filter(Boolean).join(', ')}], as: all}
  ${sink ? 'audit: {from: all, to: {topic: audit}}' : ''}
  spread:
    from: all
    via: [{type: flatMap, mapper: ${spread}}, {type: groupByKey}, ${sum('spread')}, {type: toStream}]
    to: {topic: out}
  direct:
    from: {topic: own, keyType: string, valueType: string}
    via: [{type: groupByKey}, ${sum('direct')}, {type: toStream}]
    to: {topic: out}
  groups:
    from: prices
    via:
      - {type: groupBy, mapper: ${python('(f"g{int(value) % 3}", value)', '(string, string)')}}
      - {type: aggregate, store: {name: groups, type: keyValue}, initializer: ${python('0', 'long')}, adder: ${add}, subtractor: ${subtract}}
      - {type: toStream}
    to: {topic: out}
`;
}

const small = (max: number) => fc.nat({ max });
const action = fc.oneof(
  {
    weight: 5,
    arbitrary: fc.record({ kind: fc.constant('write'), key: small(4), amount: small(999), time: small(50) }),
  },
  {
    weight: 10,
    arbitrary: fc.record({
      kind: fc.constant('deliver'),
      lane: small(99),
      size: small(4),
      killAt: fc.option(small(14), { freq: 2 }),
      isAcknowledged: fc.boolean(),
    }),
  },
  {
    weight: 2,
    arbitrary: fc.record({ kind: fc.constant('deploy'), join: fc.boolean(), sink: fc.boolean(), store: fc.boolean() }),
  },
  { weight: 2, arbitrary: fc.record({ kind: fc.constantFrom('replay', 'gap'), lane: small(99), by: small(5) }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('reset'), topic: fc.constantFrom('in', 'prices') }) },
);

it('ends with the sums of the model', { timeout: 3_600_000 }, async () => {
  const actions = fc.array(action, { minLength: 50, maxLength: 70 });
  const seen = new Set<string>();
  const property = fc.asyncProperty(actions, async (schedule) => {
    const settings = { discardStores: ['seen', 'rows'] };
    const world = await World.of(definition({ join: false, sink: false, store: false }), {
      partitions: PARTITIONS,
      settings,
    });
    const [sums, prices] = [new Map<string, number>(), new Map<string, number>()];
    const add = (key: string, amount: number) => sums.set(key, (sums.get(key) ?? 0) + amount);
    const lanesOf = ({ id, inputs }: PipelineFunction) =>
      inputs.flatMap(({ topic }) => [0, 1].map((partition) => ({ id, topic, partition })));
    const lanes = () => world.plan.pipelines.flatMap(lanesOf);
    type Lane = ReturnType<typeof lanes>[number];
    const committed = ({ id, topic, partition }: Lane) => world.committed(topic, partition, id) ?? 0;
    const waiting = (lane: Lane) =>
      world.topics
        .records(lane.topic)
        .filter(({ partition, offset }) => partition === lane.partition && offset >= committed(lane));
    const pick = (n: number, from: Lane[]) => from[n % from.length];

    function write(key: string, amount: number, time: number): void {
      for (const topic of ['in', 'own', 'rows', 'prices']) world.write(topic, key, String(amount), time);
      for (const name of [key, `m${amount % 3}`, `n${amount % 2}`]) add(name, amount);
      prices.set(key, amount);
    }

    for (const step of schedule) {
      if (step.kind === 'write') write(`k${step.key}`, step.amount, step.time);
      else if (step.kind === 'deploy') await world.redeploy(definition(step));
      else if (step.kind === 'reset') {
        // Neither function has a sum of its own.
        await resetFunction(world.table, lanes().find(({ topic }) => topic === step.topic)!.id);
      } else if (step.kind === 'deliver') {
        const lane = pick(
          step.lane,
          lanes().filter((candidate) => waiting(candidate).length > 0),
        );
        if (!lane) continue;
        const instance = world.instance(lane.topic, lane.id);
        let calls = 0;
        instance.gate = stopAt(() => calls++ === step.killAt);
        const records = waiting(lane).slice(0, step.size + 1);
        await (step.isAcknowledged ? instance.invoke(records) : instance.invokeUnacknowledged(records)).catch(
          (error) => {
            expect(error.cause ?? error).toBeInstanceOf(Stopped);
            seen.add('kill');
          },
        );
      } else {
        // Only a function that keeps its position can find what a group has passed over.
        const keepsPosition = ({ topic }: Lane) => !['in', 'rows', 'prices'].includes(topic);
        const lane = pick(
          step.lane,
          lanes().filter(step.kind === 'gap' ? (one) => keepsPosition(one) && committed(one) > 0 : () => true),
        );
        if (!lane) continue;
        const by =
          step.kind === 'gap' ? Math.min(step.by, waiting(lane).length - 1) : -Math.min(step.by, committed(lane));
        if (by === 0 || (step.kind === 'gap' && by < 0)) continue;
        world.commit(lane.topic, committed(lane) + by, lane.partition, lane.id);
      }
      seen.add(step.kind);
    }
    for (let busy; (busy = lanes().find((lane) => waiting(lane).length > 0));)
      await world.instance(busy.topic, busy.id).invoke(waiting(busy));

    for (const amount of prices.values()) add(`g${amount % 3}`, amount);
    const nonZero = (entries: [string, number][]) => new Map(entries.filter(([, amount]) => amount !== 0));
    const stored = (await world.state())
      .filter((line) => /^(spread|direct|groups)\//.test(line))
      .map((line) => line.split(' '));
    expect(nonZero(stored.map(([, key, amount]) => [JSON.parse(key!), Number(amount)]))).toEqual(nonZero([...sums]));
    const last = new Map(world.read('out').map(([key, amount]) => [key!, Number(amount)]));
    expect(nonZero([...last])).toEqual(nonZero([...sums]));
  });

  await fc.assert(property, {
    seed: Number(process.env.SEED ?? 14),
    numRuns: Number(process.env.RUNS ?? 12),
    endOnFailure: true,
  });

  expect([...seen].sort()).toEqual(['deliver', 'deploy', 'gap', 'kill', 'replay', 'reset', 'write']);
});

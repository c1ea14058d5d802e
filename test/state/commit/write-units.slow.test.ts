import { expect, it } from 'vitest';
import { FOLDING } from '../../../lib/state/commit/task.js';
import { pipeline, python } from '../../helpers/pipelines.js';
import { World } from '../../helpers/world.js';

const TOTAL =
  '{"count": aggregatedValue["count"] + 1, "sum": aggregatedValue["sum"] + value["t"], "max": max(aggregatedValue["max"], value["t"])}';
const AGGREGATE = `{type: aggregate, store: {name: totals, type: keyValue, persistent: true}, initializer: ${python('{"count": 0, "sum": 0, "max": 0}', 'json')}, aggregator: ${python(TOTAL, 'json')}}`;

it('spends at most 15 write units on 1,000 records of 1,000 hot keys, folding included', async () => {
  FOLDING.entries = 4;
  const world = await World.of(
    pipeline(['{type: groupByKey}', AGGREGATE, '{type: toStream}'], { types: 'string, json' }),
  );
  const instance = world.instance('in');
  let units = 0;
  instance.gate = ({ name, phase, input, output }) => {
    if (!/Put|Update|Delete|Write/.test(name)) return;
    if (phase === 'before') input.ReturnConsumedCapacity = 'TOTAL';
    else for (const { CapacityUnits } of [output.ConsumedCapacity].flat()) units += CapacityUnits;
  };

  for (let n = 0; n < 60_000;) {
    const reading = () =>
      world.write('in', `sensor-${(n * 7919) % 1000}`, { t: 61 + (n % 20) }, 1_700_000_000_000 + n++);
    await instance.invoke(Array.from({ length: 10_000 }, reading));
  }

  expect(world.read('out')).toHaveLength(60_000);
  expect(units).toBeGreaterThan(12);
  expect(units / 60).toBeLessThanOrEqual(15);
});

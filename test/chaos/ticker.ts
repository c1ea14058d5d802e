import { setTimeout as sleep } from 'node:timers/promises';
import type { Random } from '../support/random.js';
import type { Fleet, PlannedFault } from './fleet.js';

/** Short, so that the producer is handed over many times. */
const TICK_TIMEOUT_MS = 8000;
/** About what one tick makes, at the definition's interval. */
export const BATCHES_PER_TICK = 60;

/** Scheduler's part: ticks until the producer has finished, one fault for each. Answers whether it got there. */
export async function tickUntilFinished(fleet: Fleet, functionId: string, faults: PlannedFault[], random: Random) {
  const common = { functionId, event: {}, timeoutMs: TICK_TIMEOUT_MS, random, usesDynamoDb: true };
  const extraTick = () => fleet.invoke({ ...common, overtake: async () => undefined });
  const extraTicks: Promise<unknown>[] = [];
  const overtake = () => {
    extraTicks.push(extraTick());
    return fleet.whileFrozen(functionId, () => sleep(3000));
  };
  let isFinished = false;
  while (!isFinished && fleet.hasTime) {
    if (faults[0]?.kind === 'redelivery') {
      fleet.count(faults);
      extraTicks.push(extraTick());
    }
    const reply = await fleet.invoke({ ...common, faults, overtake });
    isFinished = (reply?.result as { finished: boolean } | undefined)?.finished ?? false;
    await Promise.all(extraTicks.splice(0));
  }
  return isFinished;
}

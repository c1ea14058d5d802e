// Wakes and paces wall-clock timers, in the same way as producers. Each task's commit ensures that a turn fires once.
import { randomUUID } from 'node:crypto';
import type { PipelineFunction } from '../plan/model.js';
import { messageOf } from '../support/errors.js';
import type { Pipeline } from '../task/pipeline.js';
import type { Services } from '../task/services.js';
import { wallClockTimersOf } from '../task/timers.js';
import { COMMIT_INTERVAL_MS } from './cost.js';
import { HAND_OVER_MS } from './lease.js';
import { LINGER_MS, needsPacing } from './schedule.js';

/**
 * A `scheduled` tick keeps running for timers that are due before the next tick. A `once` tick fires what is due now,
 * and leaves the waiting to its caller.
 */
export interface TimerTick {
  timers: 'scheduled' | 'once';
}

/** A tick runs for half of its timeout at most. With this timeout, it can always run until the next tick takes over. */
export const PACED_TIMEOUT_SECONDS = (2 * HAND_OVER_MS) / 1000;

export function hasPacedTimer(planned: PipelineFunction): boolean {
  return wallClockTimersOf(planned).some(needsPacing);
}

/** Returns when the next timer is due. A task that fails is left to the next tick, and the others go on. */
export async function tickTimers(
  { services, planned, pipeline }: { services: Services; planned: PipelineFunction; pipeline: Pipeline },
  tick: TimerTick,
  remainingMs: () => number,
): Promise<number> {
  const { clock, telemetry } = services;
  const isPaced = tick.timers === 'scheduled' && hasPacedTimer(planned);
  const stayMs = tick.timers === 'once' ? 0 : Math.min(isPaced ? HAND_OVER_MS : LINGER_MS, remainingMs() / 2);
  const endsAt = clock.now() + stayMs;
  const holdsLease = isPaced ? await takeLease(services, planned) : async () => true;
  const dueTimes = (await pipeline.tasks()).map(() => -Infinity);
  const errors: unknown[] = [];

  async function waitUntil(time: number): Promise<boolean> {
    do {
      await clock.sleep(Math.min(Math.max(time - clock.now(), 0), LINGER_MS));
      if (!(await holdsLease())) return false;
    } while (clock.now() < time);
    return true;
  }

  for (let goesOn = true; goesOn;) {
    const startedAt = clock.now();
    const due = [...dueTimes.keys()].filter((task) => dueTimes[task]! <= startedAt);
    // The first task is picked at random, so that the same tasks are not always left out when time is short.
    const first = tick.timers === 'once' ? 0 : Math.floor(Math.random() * due.length);
    const tasks = [...due.slice(first), ...due.slice(0, first)];
    for (const [n, { nextDue, error }] of (await pipeline.tick(tasks, remainingMs)).entries()) {
      dueTimes[tasks[n]!] = nextDue;
      if (error === undefined) continue;
      // The first error is thrown when the invocation ends. That can be minutes away, so a paced tick logs it now too.
      if (errors.push(error) > 1 || isPaced) telemetry.log('error', planned.id, messageOf(error));
    }
    const next = Math.max(Math.min(...dueTimes), startedAt + COMMIT_INTERVAL_MS, clock.now());
    goesOn = next < endsAt && (await waitUntil(next));
  }
  if (errors.length > 0) throw errors[0];
  return Math.min(...dueTimes);
}

/** The newest tick takes over, so that only one invocation stays awake and a deploy's new code soon has the timers. */
async function takeLease({ table }: Services, { id }: PipelineFunction): Promise<() => Promise<boolean>> {
  const [items, key, holder] = [await table(), { pk: `${id}#timers`, sk: '-' }, randomUUID()];
  await items.putMany([{ ...key, holder }]);
  return async () => (await items.get(key))?.holder === holder;
}

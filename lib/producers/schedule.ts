import type { ProducerDefinition } from '../definition/model.js';
import type { ProducerFunction } from '../plan/model.js';
import { producerFingerprint } from './fingerprint.js';
import type { ProducerPosition } from './progress.js';

/** Scheduler fires at most this often, and up to this much late. */
export const TICK_MS = 60_000;

/** A function that sleeps between ticks keeps running if something is due within this time. */
export const LINGER_MS = 5000;

/** Timers tick every minute whatever their intervals, so that their function needs no right or route to Scheduler. */
export const TIMER_SCHEDULE = 'rate(1 minute)';

/** The function's timeout. A longer run hands over to another instance less often, and costs no more. */
export const PRODUCER_TIMEOUT_SECONDS = 900;

export interface ScheduleControl {
  disable(): Promise<void>;
  /** Enables the schedule. The next tick comes at `firstTick` (epoch milliseconds), and then one every minute. */
  retime(firstTick: number): Promise<void>;
}

export function isOnce({ interval, count, until }: ProducerDefinition): boolean {
  return interval === undefined && count === undefined && until === undefined;
}

/** A producer or timer whose interval is shorter than the ticks allow has to be paced inside an invocation. */
export function needsPacing({ interval }: { interval?: number }): boolean {
  return (interval ?? 0) < TICK_MS;
}

export function hasPacedProducer({ producers }: ProducerFunction, positions: readonly ProducerPosition[]): boolean {
  return producers.some(
    (producer) => needsPacing(producer) && !positions.find(({ name }) => name === producer.name)?.done,
  );
}

/** Minutes between the ticks of a fresh deploy. The first comes at once, and then the function retimes them. */
export function tickMinutes({ producers }: ProducerFunction): number {
  return Math.max(1, Math.floor(Math.min(...producers.map(({ interval }) => interval ?? 0)) / TICK_MS));
}

export function scheduleExpression(fn: ProducerFunction): string {
  const minutes = tickMinutes(fn);
  const [size, unit] = minutes % 1440 === 0 ? [1440, 'day'] : minutes % 60 === 0 ? [60, 'hour'] : [1, 'minute'];
  return `rate(${minutes / size} ${unit}${minutes === size ? '' : 's'})`;
}

/** Names the deployed producers and those of them that are off. Only code with the same owner may change the schedule. */
export function scheduleOwner(fn: ProducerFunction): string {
  const off = fn.producers.map(({ name }) => Number(fn.switchedOff?.includes(name) ?? false));
  return producerFingerprint(fn) + (off.includes(1) ? `_${off.join('')}` : '');
}

/** The schedule's `Input`. It changes with the producers, so that deploying them turns a finished schedule on again. */
export function scheduleInput(fn: ProducerFunction): string {
  return JSON.stringify({ fingerprint: scheduleOwner(fn), scheduledTime: '<aws.scheduler.scheduled-time>' });
}

/** Batches that are at most this late are still made, so that a slow write or a hand-over loses no records. */
const CATCH_UP_MS = 2000;

/**
 * Returns when the next batch is due. It counts from the last due time, which prevents drift.
 * After an outage the count starts from now, so the batches that were missed are not made up for.
 */
export function followingDue(due: number, interval: number, now: number): number {
  // With no interval, the batch is due now. That puts it behind the producers that are waiting, so they keep their
  // pace.
  if (interval === 0) return now;
  const tolerated = Math.max(interval, interval < TICK_MS ? CATCH_UP_MS : 2 * TICK_MS);
  return (now - due > tolerated ? now : due) + interval;
}

// A lease says which invocation is producing, so that other ticks can leave at once. It only saves duplicate work. What
// really keeps two invocations from both producing is the conditional write of the progress.
import { isFinished, nextDue, type Lease, type Progress } from './progress.js';
import { PRODUCER_TIMEOUT_SECONDS, TICK_MS } from './schedule.js';

/** Two ticks can be two minutes apart, so a lease may be taken over this long before its end to leave no gap. */
export const HAND_OVER_MS = 2.5 * TICK_MS;

const GRACE_MS = 30_000;

export function liveLease({ lease }: Progress, now: number): Lease | undefined {
  return lease && lease.expires > now ? lease : undefined;
}

/** Decides whether a tick takes the lease, waits for it, or leaves it to its holder. */
export function nextMove(progress: Progress, now: number, endsAt: number): 'take' | 'wait' | 'leave' {
  const { positions, outbox } = progress;
  const lease = liveLease(progress, now);
  if (isFinished(progress)) return 'leave';
  if (lease) {
    if (lease.until - now > HAND_OVER_MS || lease.until >= endsAt) return 'leave';
    // Taking over in the middle of a send would send its records twice.
    return outbox.length > 0 ? 'wait' : 'take';
  }
  return outbox.length > 0 || nextDue(positions) < Math.min(now + TICK_MS, endsAt) ? 'take' : 'leave';
}

/** A holder whose lease expired may only have been slow, so the grace doubles until a holder succeeds. */
export function graceAfter(previous: Lease | undefined, now: number): number {
  if (!previous) return GRACE_MS;
  return previous.expires > now ? previous.grace : Math.min(2 * previous.grace, PRODUCER_TIMEOUT_SECONDS * 1000);
}

export function graceFor(lastRoundMs: number): number {
  return GRACE_MS + 2 * lastRoundMs;
}

export function leaseFor(until: number, now: number, due: number, grace: number): Lease {
  return { until, grace, expires: Math.min(Math.max(now, Math.min(due, now + TICK_MS)) + grace, until + GRACE_MS) };
}

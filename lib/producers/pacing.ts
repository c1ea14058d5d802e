import { TICK_MS } from './schedule.js';

/** Lateness up to this is made up for, so that a slow write or a hand-over costs no records. */
const CATCH_UP_MS = 2000;

/**
 * When the batch after one that was due at `due` is due. Counting from the due time prevents drift.
 * After an outage the count starts from now, so the batches that were missed are not made up for.
 */
export function followingDue(due: number, interval: number, now: number): number {
  // It goes to the back of the line, so that the other producers keep their pace.
  if (interval === 0) return now;
  const tolerated = Math.max(interval, interval < TICK_MS ? CATCH_UP_MS : 2 * TICK_MS);
  return (now - due > tolerated ? now : due) + interval;
}

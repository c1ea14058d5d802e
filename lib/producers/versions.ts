// Lambda can still run a tick on the old code just after a deploy. That tick looks the same as the first one after a
// rollback, except that ticks of the old code soon stop coming. So a version that was replaced has to wait.
import type { Progress, Replaced } from './progress.js';
import { TICK_MS } from './schedule.js';

export const ROLLBACK_DELAY_MS = 3 * TICK_MS;

export function wasJustReplaced(fingerprint: string, stored: Progress, now: number): boolean {
  return latelyReplaced(stored, now).some((version) => version.fingerprint === fingerprint);
}

/** What a version that takes over from `stored` has to remember. */
export function replacing(stored: Progress | undefined, now: number): Replaced[] | undefined {
  return stored && [...latelyReplaced(stored, now), { fingerprint: stored.fingerprint, at: now }];
}

function latelyReplaced({ replaced = [] }: Progress, now: number): Replaced[] {
  return replaced.filter(({ at }) => now - at < ROLLBACK_DELAY_MS);
}

// Left alone, V8 lets a batch's garbage pile up to several hundred megabytes. Its size limits can only be set on the
// runtime's command line, but the rates at which it grows can be changed here.
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** This size covers both semi-spaces, and has room for a full batch. V8 reaches it by doubling. */
const YOUNG_GENERATION_BYTES = 64 * 2 ** 20;

let flags = '';

/** Call this before each invocation. */
export function limitHeapGrowth(): void {
  const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
  const wanted = `--heap-growing-percent=100 --semi-space-growth-factor=${size > 0.75 * YOUNG_GENERATION_BYTES ? 1 : 2}`;
  if (wanted !== flags) setFlagsFromString((flags = wanted));
}

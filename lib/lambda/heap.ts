// Left alone, V8 lets a batch's garbage pile up to several hundred megabytes. Its size limits can only be set on the
// runtime's command line, but the rates at which it grows can be changed here.
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both of its halves together, which is room for a full batch. It grows by doubling. */
const YOUNG_GENERATION_BYTES = 64 * 2 ** 20;

let flags = '';

/** To be called before each invocation. */
export function limitHeapGrowth(): void {
  const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
  const wanted = `--heap-growing-percent=100 --semi-space-growth-factor=${size > 0.75 * YOUNG_GENERATION_BYTES ? 1 : 2}`;
  if (wanted !== flags) setFlagsFromString((flags = wanted));
}

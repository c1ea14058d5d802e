import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

/** Both of its halves together. Twice as much holds a hundred megabytes of garbage to save a few percent of time. */
const YOUNG_GENERATION_BYTES = 64 * 2 ** 20;

let growthFactor = 2;

/** Keeps V8's young generation from growing further. Its size limit can only be set on the runtime's command line. */
export function limitYoungGeneration(): void {
  const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
  const wanted = size > 0.75 * YOUNG_GENERATION_BYTES ? 1 : 2;
  if (wanted !== growthFactor) setFlagsFromString(`--semi-space-growth-factor=${(growthFactor = wanted)}`);
}

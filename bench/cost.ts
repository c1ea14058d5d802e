// List prices in us-east-1, in dollars, for the deploy's defaults: arm64 with the memory that buys one core.
import type { Usage } from './meter.js';

const MILLISECOND = (0.0000133334 * (1769 / 1024)) / 1000;
const REQUEST = 0.2 / 1e6;
const READ_UNIT = 0.125 / 1e6;
const WRITE_UNIT = 0.625 / 1e6;

export interface Invocation extends Usage {
  durationMs: number;
  cpuMs: number;
}

/** A function has one core, so the CPU time of other threads is billed as duration too. */
export function dollarsOf({ durationMs, cpuMs, readUnits, writeUnits }: Invocation): number {
  return (
    REQUEST + Math.ceil(Math.max(durationMs, cpuMs)) * MILLISECOND + readUnits * READ_UNIT + writeUnits * WRITE_UNIT
  );
}

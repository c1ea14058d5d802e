import { KsmlError } from '../support/errors.js';

const MILLISECONDS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** Milliseconds of a whole number with an optional unit, such as `500`, `30s` or `2 H`. Throws `KsmlError`. */
export function parseDuration(text: string): number {
  const match = /^\+?(\d+)\s*(ms|s|m|h|d|w)?$/.exec(text.trim().toLowerCase());
  if (!match) {
    throw new KsmlError(`"${text}" is not a duration. Write a whole number and ms, s, m, h, d or w, such as 90s.`);
  }
  const duration = Number(match[1]) * MILLISECONDS[(match[2] ?? 'ms') as keyof typeof MILLISECONDS];
  if (!Number.isSafeInteger(duration)) throw new KsmlError(`The duration "${text}" is too long.`);
  return duration;
}

/** In the largest unit that keeps it whole. */
export function formatDuration(milliseconds: number): string {
  const fits = ([, size]: [string, number]) => milliseconds >= size && milliseconds % size === 0;
  const [unit, size] = Object.entries(MILLISECONDS).findLast(fits) ?? ['ms', 1];
  return `${milliseconds / size}${unit}`;
}

/**
 * One store's ordered key space within one task. Keys are byte strings (one character a byte),
 * so that comparing them compares serialised bytes.
 */
export interface Space {
  get(key: string): string | undefined;
  /** Null deletes. */
  put(key: string, value: string | null): void;
  /** The entries in `[from, to)` as they are at the call. */
  range(from: string, to: string, reverse?: boolean): Iterable<[key: string, value: string]>;
  /** A number that is stored with the entries, such as the stream time. */
  counter(name: string): number | undefined;
  setCounter(name: string, value: number): void;
  /** Nothing below this key will be read or written again. */
  expireBelow(key: string): void;
}

/** Sorts after every byte. */
export const AFTER_ALL = '\u0100';

export function first<T>(items: Iterable<T>): T | undefined {
  for (const item of items) return item;
  return undefined;
}

/** Raises a counter to at least `value`, and returns it. */
export function advance(space: Space, name: string, value: number): number {
  const current = space.counter(name);
  if (current !== undefined && current >= value) return current;
  space.setCounter(name, value);
  return value;
}

export function increment(space: Space, name: string, amount = 1): number {
  const value = (space.counter(name) ?? 0) + amount;
  space.setCounter(name, value);
  return value;
}

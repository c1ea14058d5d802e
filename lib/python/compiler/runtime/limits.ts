// How compiled code hands a call to Pyodide, and the limits at which it does so.

/** Thrown without a stack trace, which would cost more than the call. */
export const GAVE_UP = Symbol('gave up');

export function giveUp(): never {
  throw GAVE_UP;
}

/** For nested values and nested calls. It is far below Python's limit, so `RecursionError` is left to Python. */
export const DEEPEST = 50;

let bytesLeft = 0;

export function allow(bytes: number): void {
  bytesLeft = bytes;
}

/**
 * Counts an estimate of what the call allocates, and never gives any back. Each round of a loop costs something, so a
 * call that would exhaust the memory or never end reaches Pyodide, whose limits then apply.
 */
export function spend(bytes: number): void {
  if ((bytesLeft -= bytes) < 0) giveUp();
}

export const ITEM_BYTES = 32;

export function spendOnItems(count: number): void {
  spend(count * ITEM_BYTES);
}

export function spendOnText(text: string): string {
  spend(2 * text.length);
  return text;
}

/** Below the largest float, and far below the 4,300 digits that Python converts to text. */
const LARGEST_INTEGER = 1n << 512n;
const SMALLEST_INTEGER = -LARGEST_INTEGER;

export function bounded(integer: bigint): bigint {
  return integer < LARGEST_INTEGER && integer > SMALLEST_INTEGER ? integer : giveUp();
}

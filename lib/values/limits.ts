import { DataError } from '../support/errors.js';

/** How deep lists and structs may nest in a value. KSML's JSON library has the same limit. */
export const MAX_DEPTH = 1000;

/** How deep brackets may nest in a type such as `list(map(int))`. */
export const MAX_TYPE_DEPTH = 32;

export function checkDepth(depth: number): void {
  if (depth > MAX_DEPTH) throw new DataError(`the value is nested more than ${MAX_DEPTH} levels deep`);
}

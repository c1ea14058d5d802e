import { DataError } from '../support/errors.js';
import { formatDouble, formatFloat } from './floats.js';
import { Float32, Struct, type Value } from './value.js';

const PREVIEW_LENGTH = 40;

/** Bad data at a path inside a value. The path grows as the error passes each enclosing list or struct. */
class FieldError extends DataError {
  constructor(
    readonly path: string,
    readonly problem: string,
  ) {
    super(`field ${path.replace(/^\./, '')}: ${problem}`);
  }
}

/** Puts a field name or list index in front of a data error's path. Other errors pass unchanged. */
export function inField(error: unknown, segment: string | number): unknown {
  if (!(error instanceof DataError)) return error;
  const head = typeof segment === 'number' ? `[${segment}]` : `.${segment}`;
  return error instanceof FieldError
    ? new FieldError(head + error.path, error.problem)
    : new FieldError(head, error.message);
}

/** Does the work for one field, and names that field if it fails. */
export function atField<Result>(name: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw inField(error, name);
  }
}

/** Maps a list's items, naming the index of the one that fails. */
export function mapItems<Item, Result>(items: readonly Item[], map: (item: Item, index: number) => Result): Result[] {
  const results: Result[] = [];
  try {
    for (const item of items) results.push(map(item, results.length));
  } catch (error) {
    throw inField(error, results.length);
  }
  return results;
}

export function mismatch(expected: string, value: Value): DataError {
  return new DataError(`expected ${expected}, but found ${preview(value)}`);
}

/** Enough to recognise a value, without putting a whole payload into a log. */
function preview(value: Value): string {
  if (value instanceof Struct) return 'a struct';
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (value instanceof Uint8Array) return `${value.length} bytes`;
  if (value instanceof Float32) return formatFloat(value.value);
  if (typeof value === 'number') return formatDouble(value);
  const text = String(value);
  const short = text.length > PREVIEW_LENGTH ? `${text.slice(0, PREVIEW_LENGTH)}…` : text;
  return typeof value === 'string' ? JSON.stringify(short) : short;
}

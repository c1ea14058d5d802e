// What the stream operations accept as a function's result. `None` is a value of every type, but not of these.
import type { FunctionDefinition } from '../definition/model.js';
import { DataError } from '../types/errors.js';
import { valueOf } from '../types/json.js';
import type { Datum, Value } from '../types/value.js';
import type { Context, StreamRecord } from './operator.js';

const MOST_ITEMS = 1_000_000;

function refuse({ at, name }: FunctionDefinition, cause: string): never {
  throw new DataError(`${at.file}:${at.line}: function ${name} failed: ${cause}`);
}

export function predicateOf(fn: FunctionDefinition, context: Context): (record: StreamRecord) => boolean {
  const test = context.function(fn);
  return ({ key, value }) =>
    (test(key, value) ?? refuse(fn, 'TypeError: a predicate must return True or False, but returned None')) === true;
}

export function pairIn(result: Datum, fn: FunctionDefinition): { key: Value; value: Value } {
  const pair = valueOf(result) ?? refuse(fn, 'TypeError: expected a (key, value) pair, but got None');
  const [key, value] = pair as [Value, Value];
  return { key, value };
}

export function itemsIn(result: Datum, fn: FunctionDefinition): Value[] {
  const items = (valueOf(result) ?? []) as Value[];
  if (items.length <= MOST_ITEMS) return items;
  return refuse(fn, `ValueError: one record may become at most ${MOST_ITEMS.toLocaleString('en-US')} records`);
}

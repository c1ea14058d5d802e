import type { Aggregation } from '../topology/model.js';
import type { Datum } from '../values/value.js';
import type { ProcessorContext } from './operator.js';

/** `count`, `reduce` and `aggregate` in one form. */
export interface Aggregator {
  initial(): Datum;
  add(key: Datum, value: Datum, total: Datum): Datum;
  subtract(key: Datum, value: Datum, total: Datum): Datum;
  merge(key: Datum, earlier: Datum, later: Datum): Datum;
}

const COUNT: Aggregator = {
  initial: () => 0n,
  add: (_key, _value, total) => (total as bigint) + 1n,
  subtract: (_key, _value, total) => (total as bigint) - 1n,
  merge: (_key, earlier, later) => (earlier as bigint) + (later as bigint),
};

/** The topology has checked that the functions which an operator calls are there. */
export function aggregatorOf(aggregation: Aggregation, context: ProcessorContext): Aggregator {
  if (aggregation.type === 'count') return COUNT;
  const add = context.function(aggregation.adder);
  const subtract = aggregation.subtractor && context.function(aggregation.subtractor);
  if (aggregation.type === 'reduce') {
    const reduce = (total: Datum, value: Datum) => (total === null ? value : add(total, value));
    return {
      initial: () => null,
      add: (_key, value, total) => reduce(total, value),
      subtract: (_key, value, total) => subtract!(total, value),
      merge: (_key, earlier, later) => reduce(earlier, later),
    };
  }
  const merge = aggregation.merger && context.function(aggregation.merger);
  return { initial: context.function(aggregation.initializer), add, subtract: subtract!, merge: merge! };
}

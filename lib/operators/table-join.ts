import type { Datum } from '../values/value.js';
import type { Operator, StreamRecord, Wiring } from './operator.js';
import { tableOutput } from './table-output.js';

/** Joins the rows of two tables that share a key. */
export function tableJoin(wiring: Wiring<'tableJoin'>): Operator {
  const { node, parents, context, outcomes, view } = wiring;
  const joiner = context.function(node.joiner);
  const rowOf = (side: 0 | 1, key: Datum) => view(parents[side]!.id)(key);
  /** Whether the join gives a result for a key that only this side has. */
  const standsAlone = (side: 0 | 1) => node.join === 'outer' || (node.join === 'left' && side === 0);

  function joined(left: Datum, right: Datum): Datum {
    const exists = left !== null ? right !== null || standsAlone(0) : right !== null && standsAlone(1);
    return exists ? joiner(null, left, right) : null;
  }

  const output = tableOutput(wiring, node.store, (key) => {
    const [left, right] = [rowOf(0, key), rowOf(1, key)];
    const value = joined(left?.value ?? null, right?.value ?? null);
    return value === null ? undefined : { value, timestamp: Math.max(left?.timestamp ?? 0, right?.timestamp ?? 0) };
  });
  const joinsOld = node.sendsOld && node.store === undefined;

  function process(side: 0 | 1, { key, value, old = null, superseded, timestamp, headers }: StreamRecord): void {
    if (superseded) return void outcomes.note('outdated');
    const other = rowOf(side === 0 ? 1 : 0, key);
    if (!other && (!standsAlone(side) || (value === null && old === null)))
      return void outcomes.note(value === null ? 'noChange' : 'noMatch');
    const withOther = (own: Datum) =>
      side === 0 ? joined(own, other?.value ?? null) : joined(other?.value ?? null, own);
    output.update({
      key,
      value: withOther(value),
      old: joinsOld ? withOther(old) : undefined,
      timestamp: Math.max(timestamp, other?.timestamp ?? 0),
      headers,
    });
  }

  return { ...output, process: (record) => process(0, record), processRight: (record) => process(1, record) };
}

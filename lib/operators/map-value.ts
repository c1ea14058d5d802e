import { NO_TIMESTAMP } from '../stores/store.js';
import type { Operator, Wiring } from './operator.js';
import { tableOutput } from './table-output.js';

export function mapValue({ node, context, forward }: Wiring<'mapValue'>): Operator {
  const mapper = context.function(node.fn);
  return {
    process: ({ key, value, timestamp, headers }) => forward({ key, value: mapper(key, value), timestamp, headers }),
  };
}

export function tableMapValue(wiring: Wiring<'tableMapValue'>): Operator {
  const { node, context, parents } = wiring;
  const map = context.function(node.fn);
  const output = tableOutput(wiring, node.store, (key, asOf) => {
    const row = wiring.view(parents[0]!.id)(key, asOf);
    const value = map(key, row?.value ?? null);
    return value === null ? undefined : { value, timestamp: row?.timestamp ?? NO_TIMESTAMP };
  });
  const mapsOld = node.sendsOld && node.store === undefined;
  return {
    ...output,
    process(record) {
      // As in KSML, the mapper also gets None: for a tombstone, for a missing row, and as a new row's old value.
      const value = map(record.key, record.value);
      output.update({ ...record, value, old: mapsOld ? map(record.key, record.old ?? null) : undefined });
    },
  };
}

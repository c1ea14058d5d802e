import { keyFormat } from '../stores/keys.js';
import { NO_TIMESTAMP } from '../stores/store.js';
import { valueOf } from '../types/json.js';
import type { Datum, Value } from '../types/value.js';
import { toField } from './messages.js';
import type { Operator, Wiring } from './operator.js';
import { tableOutput } from './table-output.js';

export function table(wiring: Wiring<'table'>): Operator {
  // The topology gives a store to every table that is looked up.
  const output = tableOutput(wiring, wiring.node.store, () => undefined);
  return {
    ...output,
    process(record) {
      if (record.key !== null) output.update(record);
    },
  };
}

export function toStream({ forward }: Wiring<'toStream'>): Operator {
  return { process: ({ key, value, timestamp, headers }) => forward({ key, value, timestamp, headers }) };
}

export function tableFilter(wiring: Wiring<'tableFilter'>): Operator {
  const { node, context, parents } = wiring;
  const predicate = context.function(node.fn);
  const kept = (key: Datum, value: Datum = null) =>
    value !== null && predicate(key, value) !== node.negate ? value : null;
  const output = tableOutput(wiring, node.store, (key, asOf) => {
    const row = wiring.view(parents[0]!.id)(key, asOf);
    return row && kept(key, row.value) !== null ? row : undefined;
  });
  const previous = (key: Datum, old?: Datum) => (node.store ? (output.view(key)?.value ?? null) : kept(key, old));
  // A versioned table's tombstone matters even for a row that never passed: an older version may still arrive.
  const [parent] = parents;
  const versioned = parent && 'store' in parent && parent.store && context.store(parent.store).spec.versioned;
  return {
    ...output,
    process(record) {
      const value = kept(record.key, record.value);
      const old = node.sendsOld ? previous(record.key, record.old) : undefined;
      if (value !== null || old !== null || versioned) output.update({ ...record, value, old });
    },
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
      // KSML hands the mapper tombstones too, a row that a join misses, and the value before a row's first.
      const value = map(record.key, record.value);
      output.update({ ...record, value, old: mapsOld ? map(record.key, record.old ?? null) : undefined });
    },
  };
}

/** Turns a row's update into messages `[added, removed]` for the groups that it joins and leaves. */
export function tableGroupBy({ node, context, forward }: Wiring<'tableGroupBy'>): Operator {
  const map = context.function(node.fn);
  const groups = keyFormat(node.keyType, context.notations);
  const regroup = (key: Datum, value: Datum = null) => {
    const [group = null, member = null] = value === null ? [] : ((valueOf(map(key, value)) as Value[] | null) ?? []);
    return group === null || member === null ? undefined : { group, member: toField(member) };
  };
  return {
    process({ key, value, old, superseded, timestamp, headers }) {
      if (superseded) return;
      const [added, removed] = [regroup(key, value), regroup(key, old)];
      if (added && removed && groups.encode(added.group) === groups.encode(removed.group)) {
        return forward({ key: added.group, value: [added.member, removed.member], timestamp, headers });
      }
      if (removed) forward({ key: removed.group, value: [null, removed.member], timestamp, headers });
      if (added) forward({ key: added.group, value: [added.member, null], timestamp, headers });
    },
  };
}

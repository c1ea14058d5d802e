import { IS_LATEST, TOO_OLD, type KeyValueStore } from '../stores/key-value.js';
import type { Store } from '../stores/store.js';
import type { VersionedStore } from '../stores/versioned.js';
import type { Datum } from '../values/value.js';
import type { Operator, StreamRecord, TableView, Wiring } from './operator.js';

export interface Updates {
  /** `stored` is what the store held for the row before this update. */
  send(record: StreamRecord, stored: Datum, row: () => string): void;
  flush(): void;
}

/** If the store has a cache, updates are held until the batch ends, and only the last one of each row is forwarded. */
export function updatesOf({ context, children, outcomes, forward, mayCache }: Wiring, store: Store): Updates {
  // A table that is only looked up has no children. Nothing would get its updates, so none counts as dropped.
  const account = children.length > 0 ? outcomes : undefined;
  const isChange = (value: Datum, old?: Datum) => value !== null || old !== null;
  const held = new Map<string, StreamRecord>();
  return {
    send(record, stored, row) {
      if (!store.spec.caching || store.spec.versioned) return forward(record);
      if (!mayCache)
        return isChange(record.value, stored) ? forward({ ...record, old: stored }) : account?.note('noChange');
      const id = row();
      const earlier = held.get(id);
      held.delete(id);
      held.set(id, { ...record, old: earlier ? earlier.old : stored });
      if (earlier) account?.count('replaced');
      account?.held?.end(id, 'replaced');
      account?.trace?.('cached');
      account?.held?.hold(id);
      context.onRollback(() => (earlier ? held.set(id, earlier) : held.delete(id)));
    },
    flush() {
      if (!account) return held.clear();
      held.forEach((record, id) => {
        if (isChange(record.value, record.old)) {
          account.held?.take(id);
          context.release(record, forward);
        } else {
          // A session's tombstone only makes way for the longer session.
          const outcome = store.spec.type === 'session' ? 'replaced' : 'noChange';
          account.count(outcome);
          account.held?.end(id, outcome);
        }
      });
      held.clear();
    },
  };
}

export interface TableOutput extends Pick<Operator, 'flush'> {
  /** Stores the row and forwards the update. Pass `stored` if it has been read already. */
  update(record: StreamRecord, stored?: Datum): void;
  view: TableView;
}

/** The output of a table operator that has a store: it stores each row and forwards the update. */
export function materialised(wiring: Wiring, name: string): TableOutput {
  const store = wiring.context.store<KeyValueStore | VersionedStore>(name);
  const updates = updatesOf(wiring, store);
  const needsOld = wiring.node.sendsOld || store.spec.caching;
  return {
    update(record, stored) {
      const { key, value, timestamp, headers } = record;
      const before = stored !== undefined ? stored : needsOld ? (store.get(key)?.value ?? null) : null;
      const validTo = store.put(key, value, timestamp);
      if (validTo === TOO_OLD) {
        wiring.outcomes.note('late')?.because("it is older than the store's historyRetention allows");
        return wiring.context.countLate();
      }
      const update = { key, value, timestamp, headers, old: record.old ?? before, superseded: validTo !== IS_LATEST };
      updates.send(update, before, () => store.keys.encode(key));
    },
    view: (key, asOf) => (store as VersionedStore).get(key, asOf),
    flush: updates.flush,
  };
}

/** The output of a table operator whose store is optional. Without one, a row is computed when it is looked up. */
export function tableOutput(wiring: Wiring, store: string | undefined, view: TableView): TableOutput {
  if (store === undefined) return { update: wiring.forward, view };
  const output = materialised(wiring, store);
  return { ...output, update: (record) => output.update({ ...record, old: undefined }) };
}

import type { Row, Store } from '../stores/store.js';
import { valueOf } from '../values/json/json.js';
import type { Datum, Struct } from '../values/value.js';
import { windowedKey } from '../values/windowed.js';
import type { Operator, StreamRecord, Wiring } from './operator.js';
import { updatesOf } from './table-output.js';

export interface Window {
  start: number;
  end: number;
}

export interface WindowOutput extends Pick<Operator, 'flush' | 'view'> {
  /** Forwards the new `row` of the record's key in this window. `stored` is what the store held before. */
  send(record: StreamRecord, window: Window, row: Row, stored: Datum, old?: Datum): void;
}

export function windowOf(key: Datum): Window & { key: Datum } {
  const fields = valueOf(key) as Struct;
  return { key: fields.get('key') ?? null, start: Number(fields.get('start')), end: Number(fields.get('end')) };
}

/** The output of a windowed aggregation, which forwards each window's updates. */
export function windowOutput(
  wiring: Wiring,
  store: Store,
  find: (key: Datum, window: Window) => Row | undefined,
): WindowOutput {
  const updates = updatesOf(wiring, store);
  return {
    send({ key, headers }, { start, end }, { value, timestamp }, stored, old = stored) {
      const update = { key: windowedKey(key, start, end), value, old, timestamp, headers };
      updates.send(update, stored, () => `${start} ${end} ${store.keys.encode(key)}`);
    },
    view(key) {
      const window = windowOf(key);
      return find(window.key, window);
    },
    flush: updates.flush,
  };
}

import type { TimeQuery } from '../../stores/segmented.js';
import type { Entry, Row, Store } from '../../stores/store.js';
import { DataError } from '../../support/errors.js';
import type { Datum } from '../../values/value.js';
import type { StoreAccess } from './model.js';

/** What the kinds of store have between them. The numbers after a key and a value are times. */
interface StoreMethods {
  get(key: Datum, start?: number, end?: number): Row | undefined;
  put(key: Datum, value: Datum, start: number, end: number): unknown;
  range?(...args: unknown[]): Iterable<Entry>;
  withPrefix?(...args: unknown[]): Iterable<Entry>;
  find?(query: TimeQuery): Iterable<Entry>;
}

/** What only the trace does must not fail a record, as a key that cannot be encoded would. */
function unlessFaulty<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof DataError) return undefined;
    throw error;
  }
}

/** Reports each read, and each `put` that the store does not ignore, as it does one for an expired window. */
export function watchAccesses(store: Store, onAccess: (access: StoreAccess) => void): void {
  const { spec, space, keys } = store;
  const methods = store as Store & StoreMethods;
  const [get, put, putInSpace] = [methods.get.bind(store), methods.put.bind(store), space.put];
  const windowAt = (start = 0, end = 0) =>
    spec.type === 'keyValue' ? undefined : { start, end: spec.type === 'window' ? start + spec.windowSize : end };
  const accessOf = (key: Datum, value: Datum, window: Entry['window'], time?: number): StoreAccess => {
    const place = window ? `${window.start} ${window.end} ${keys.encode(key)}` : keys.encode(key);
    return { spec, isWrite: false, key, value, window, place, time, before: undefined, writer: undefined };
  };

  methods.get = (key, start, end) => {
    const row = get(key, start, end);
    unlessFaulty(() => onAccess(accessOf(key, row?.value ?? null, windowAt(start, end), row?.timestamp ?? start)));
    return row;
  };

  let hasWritten: boolean;
  space.put = (key, value) => {
    putInSpace(key, value);
    hasWritten = true;
  };
  methods.put = (key, value, start, end) => {
    const hasOneValue = !spec.versioned && !spec.retainDuplicates;
    const before = hasOneValue ? unlessFaulty(() => get(key, start, end)?.value ?? null) : undefined;
    hasWritten = false;
    const answer = put(key, value, start, end);
    if (hasWritten)
      onAccess(Object.assign(accessOf(key, value, windowAt(start, end), start), { isWrite: true, before }));
    return answer;
  };

  function* reported(entries: Iterable<Entry>, soughtKey: Datum = null): Iterable<Entry> {
    let isEmpty = true;
    for (const entry of entries) {
      isEmpty = false;
      onAccess(accessOf(entry.key, entry.value, entry.window, entry.timestamp));
      yield entry;
    }
    if (isEmpty && soughtKey !== null) onAccess(accessOf(soughtKey, null, undefined));
  }
  // Every other scan goes through one of these.
  for (const name of spec.versioned ? (['all'] as const) : (['range', 'withPrefix'] as const)) {
    const scan = methods[name]?.bind(store) as StoreMethods['range'];
    if (scan) methods[name] = (...args: unknown[]) => reported(scan(...args));
  }
  const find = methods.find?.bind(store);
  if (find)
    methods.find = (query) => reported(find(query), query.keys?.[0] === query.keys?.[1] ? query.keys?.[0] : null);
}

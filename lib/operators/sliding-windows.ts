import type { Entry, Row } from '../stores/store.js';
import type { WindowStore } from '../stores/window.js';
import type { WindowSpec } from '../topology/model.js';
import type { Aggregator } from './aggregator.js';
import { lacksValue, type Operator, type StreamRecord, type Wiring } from './operator.js';
import { advanceStreamTime, noteLate } from './outcomes.js';
import { windowOutput } from './window-output.js';

/**
 * Sliding windows include both ends. Each record has a window that ends at it, and, once a later record falls in it,
 * one that starts just after it. A window's timestamp is that of its newest record. The updates come in the order
 * that Kafka Streams gives them.
 */
export function slidingWindows(
  wiring: Wiring<'aggregate'>,
  { size, grace }: WindowSpec & { type: 'sliding' },
  aggregator: Aggregator,
): Operator {
  const { context, node, parents, outcomes } = wiring;
  const store = context.store<WindowStore>(node.store);
  const output = windowOutput(wiring, store, (key, { start }) => store.get(key, start));
  const startOf = (entry: Entry) => entry.window!.start;
  let closedBefore = 0;
  /** For the current record: whether a window took it, and the end of the last one that was closed. */
  let isAdded = false;
  let missedEnd = -1;

  function miss(end: number): void {
    missedEnd = Math.max(missedEnd, end);
    context.countLate();
  }

  function save(
    record: StreamRecord,
    start: number,
    row: Row,
    stored: Row | undefined,
    old = stored?.value ?? null,
  ): void {
    store.put(record.key, row.value, start, row.timestamp);
    output.send(record, { start, end: start + size }, row, stored?.value ?? null, old);
  }

  /** Adds the record to a stored window, or to a new one that begins as a copy of `seed`. */
  function addTo(record: StreamRecord, start: number, stored?: Row, seed?: Row): void {
    const old = (stored ?? seed)?.value ?? aggregator.initial();
    if (start + size < closedBefore) return miss(start + size);
    isAdded = true;
    const timestamp = Math.max(record.timestamp, stored?.timestamp ?? 0);
    save(record, start, { value: aggregator.add(record.key, record.value, old), timestamp }, stored, old);
  }

  /**
   * Opens the window that starts just after the record, if `covering` has later records. It starts as a copy of that.
   */
  function openFollowing(record: StreamRecord, nearby: Entry[], covering: Row | undefined): void {
    const start = record.timestamp + 1;
    if (covering && covering.timestamp >= start && !nearby.some((entry) => startOf(entry) === start)) {
      save(record, start, covering, undefined);
    }
  }

  /** Opens the window that starts just after the previous record, if this record is the first to fall into it. */
  function openAfterPrevious(record: StreamRecord, nearby: Entry[], previous: number | undefined): void {
    if (previous === undefined || previous + 1 + size < record.timestamp) return;
    if (!nearby.some((entry) => startOf(entry) === previous + 1)) addTo(record, previous + 1);
  }

  function process(record: StreamRecord, nearby: Entry[]): void {
    const time = record.timestamp;
    const covering = nearby.filter((entry) => startOf(entry) + size > time && startOf(entry) <= time);
    const own = nearby.find((entry) => startOf(entry) + size === time);
    const before = nearby.findLast((entry) => startOf(entry) + size < time);
    for (const entry of covering.toReversed()) addTo(record, startOf(entry), entry);
    if (own) addTo(record, startOf(own), own);
    // A record of the same time has opened all the windows already.
    if (own && own.timestamp >= time) return;
    openAfterPrevious(record, nearby, (before ?? own)?.timestamp);
    if (!own) addTo(record, time - size, undefined, before && before.timestamp >= time - size ? before : undefined);
    openFollowing(record, nearby, covering.at(-1));
  }

  /** No window starts before time 0, so the earliest records share the one that starts there. */
  function processNearEpoch(record: StreamRecord, nearby: Entry[]): void {
    const shared = nearby.find((entry) => startOf(entry) === 0);
    const covering = nearby.filter((entry) => entry !== shared && startOf(entry) <= record.timestamp);
    for (const entry of covering) addTo(record, startOf(entry), entry);
    openFollowing(record, nearby, covering.at(-1) ?? shared);
    openAfterPrevious(record, nearby, shared && shared.timestamp < record.timestamp ? shared.timestamp : undefined);
    addTo(record, 0, shared);
  }

  return {
    ...output,
    process(record) {
      const { key, timestamp } = record;
      if (key === null || lacksValue(record, parents[0]!))
        return void outcomes.note(key === null ? 'noKey' : 'noValue');
      closedBefore = advanceStreamTime(store.space, timestamp, outcomes) - grace;
      isAdded = false;
      missedEnd = -1;
      if (timestamp + size < closedBefore) miss(timestamp + size);
      else {
        const nearby = [...store.find({ keys: [key, key], from: timestamp - 2 * size, to: timestamp + 1 })];
        (timestamp < size ? processNearEpoch : process)(record, nearby);
      }
      if (missedEnd >= 0) noteLate(outcomes, isAdded ? 'partlyLate' : 'late', missedEnd + grace, closedBefore + grace);
    },
  };
}

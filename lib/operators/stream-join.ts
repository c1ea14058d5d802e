import { terminated, timeKey } from '../stores/keys.js';
import { increment } from '../stores/space.js';
import { TimeOrderedBuffer } from '../stores/time-ordered-buffer.js';
import type { WindowStore } from '../stores/window.js';
import type { Datum } from '../values/value.js';
import { restoreRecord, saveRecord } from './messages.js';
import { lacksValue, type Operator, type StreamRecord, type Wiring } from './operator.js';
import { advanceStreamTime, describeTime, noteLate } from './outcomes.js';

/** The index of a parent. */
type Side = 0 | 1;

/** Of two unmatched records of one time, Kafka Streams emits the right one first. */
const SIDE_MARKS = ['1', '0'] as const;
const sideOf = (place: string): Side => (place.startsWith(SIDE_MARKS[0]) ? 0 : 1);

/** The name of a counter that holds one unmatched record's time. No record is released until that one is due. */
const WATCHED = 'watched';
const NEVER = Number.MAX_SAFE_INTEGER;

const wanted = (from: number, to: number) =>
  `it waits for one with its key and a time from ${describeTime(from)} to ${describeTime(to)}`;

/** Joins the records of two streams that share a key and lie within `difference` of each other. */
export function streamJoin({ node, parents, context, outcomes, forward }: Wiring<'streamJoin'>): Operator {
  const { join, difference, grace } = node;
  const joiner = context.function(node.joiner);
  const stores = node.stores.map((name) => context.store<WindowStore>(name));
  const unmatched = node.unmatched ? new TimeOrderedBuffer(context.store(node.unmatched).space, context) : undefined;
  const placeOf = (side: Side, key: Datum) => SIDE_MARKS[side] + terminated(stores[0]!.keys.encode(key));
  const heldId = (side: Side, key: Datum, timestamp: number) => `${timestamp} ${placeOf(side, key)}`;
  const watchedTime = () => unmatched!.space.counter(WATCHED) ?? NEVER;

  function emit(side: Side, { key, value, headers }: StreamRecord, other: Datum, timestamp: number): void {
    const given = join === 'outer' ? null : key;
    forward({ key, value: side === 0 ? joiner(given, value, other) : joiner(given, other, value), timestamp, headers });
  }

  function releaseUnmatched(streamTime: number, trigger: StreamRecord): void {
    const dueBy = streamTime - difference - grace - 1;
    if (!unmatched || watchedTime() > dueBy) return;
    let watched = NEVER;
    for (const { key, item } of unmatched.due(dueBy)) {
      const side = sideOf(key);
      const record = { ...restoreRecord(item, parents[side]!), headers: trigger.headers };
      watched = record.timestamp;
      outcomes.tell?.({ type: 'released', id: heldId(side, record.key, record.timestamp) });
      context.release(record, () => emit(side, record, null, record.timestamp));
    }
    // This picks the next record to watch as Kafka Streams does: it reads past a waiting record of each side, and
    // watches the last one that it has read. The choice decides which input record triggers the next release.
    const passed = new Set<Side>();
    for (const { time, key } of unmatched.waiting()) {
      watched = time;
      if (passed.size === 2) break;
      passed.add(sideOf(key));
    }
    unmatched.space.setCounter(WATCHED, watched);
  }

  function process(side: Side, record: StreamRecord): void {
    const { key, timestamp } = record;
    const otherSide = side === 0 ? 1 : 0;
    const keepsUnmatched = join === 'outer' || (join === 'left' && side === 0);
    const streamTime = advanceStreamTime(stores[0]!.space, timestamp, outcomes);
    if (key !== null) stores[side]!.put(key, record.value, timestamp, timestamp);
    if (lacksValue(record, parents[side]!)) return void outcomes.note('noValue');
    if (key === null && !keepsUnmatched) return void outcomes.note('noKey');
    if (key === null) return emit(side, record, null, timestamp);
    if (timestamp === streamTime) releaseUnmatched(streamTime, record);
    const closesAt = timestamp + difference + grace;
    if (closesAt < streamTime) context.countLate();

    const matches = [
      ...stores[otherSide]!.find({ keys: [key, key], from: timestamp - difference, to: timestamp + difference }),
    ];
    for (const { value, window } of matches) {
      unmatched?.remove(window!.start, placeOf(otherSide, key));
      outcomes.tell?.({ type: 'paired', id: heldId(otherSide, key, window!.start) });
      emit(side, record, value, Math.max(timestamp, window!.start));
    }
    if (closesAt < streamTime)
      noteLate(outcomes, matches.length > 0 || keepsUnmatched ? 'partlyLate' : 'late', closesAt, streamTime);
    if (matches.length > 0) return;
    if (keepsUnmatched && timestamp + difference < streamTime) return emit(side, record, null, timestamp);
    if (closesAt < streamTime) return;
    outcomes.note('unpaired')?.because(wanted(timestamp - difference, timestamp + difference));
    outcomes.tell?.({
      type: 'unpaired',
      id: heldId(side, key, timestamp),
      side,
      key,
      expiresAt: keepsUnmatched && record.value !== null ? undefined : closesAt + difference,
    });
    if (!keepsUnmatched) return;
    if (timestamp < watchedTime()) unmatched!.space.setCounter(WATCHED, timestamp);
    // A null that was read from JSON is joined like any other value, but a store cannot hold it for later.
    if (record.value === null) return;
    const serial = timeKey(increment(unmatched!.space, 'serial'));
    unmatched!.put(
      timestamp,
      placeOf(side, key) + serial,
      saveRecord({ ...record, headers: [] }, parents[side]!.valueType),
    );
  }

  return { process: (record) => process(0, record), processRight: (record) => process(1, record) };
}

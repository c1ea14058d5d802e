// The reasons why an operation may not forward a record as usual.
import { basename } from 'node:path';
import { advance, type Space } from '../stores/space.js';
import type { TopologyNode } from '../topology/model.js';
import type { Datum } from '../values/value.js';

/** The ways to lose a record, with the words for a person. Log lines and trace files have the names. */
export const DROPS = {
  filtered: 'filtered out',
  noBranch: 'taken by no branch',
  emptyResult: 'turned into no records',
  noKey: 'without a key',
  noValue: 'without a value',
  noMatch: 'without a match in the table',
  late: 'too late',
  partlyLate: 'too late for some windows',
  outdated: 'older than the present row',
  noChange: 'without effect on the result',
  negativeTime: 'with a negative timestamp',
  noPartition: 'sent to no partition',
  unreadable: 'unreadable',
  failed: 'failed',
  refused: 'refused by Kafka',
} as const;

export const OUTCOMES = {
  ...DROPS,
  replaced: 'replaced by a later update',
  joinedWithNone: 'joined with None',
  unpaired: 'without a partner on arrival',
  paired: 'joined by a later record',
  waiting: 'waiting',
  released: 'released',
  cached: 'held in the cache',
} as const;

/** By the phase in which a record fails. */
export const FAILURES = { consume: 'unreadable', process: 'failed', produce: 'refused' } as const;

export type RecordOutcome = keyof typeof OUTCOMES;

/** Tells the trace which records an operator holds back. Several records can share an id, and leave oldest first. */
export interface HeldRecords {
  hold(id: string): void;
  /** The next `release` forwards the oldest record of this id. */
  take(id: string): void;
  /** The records of this id go no further. */
  end(id: string, outcome: RecordOutcome): void;
}

/** A stream join's record that has no partner yet. Several can share an id. */
export interface UnpairedRecord {
  id: string;
  /** The index of the parent that it came from. */
  side: 0 | 1;
  key: Datum;
  /** It is lost once stream time has passed this. Absent if it will go on without a partner. */
  expiresAt: number | undefined;
}

/** What `run` needs to know beyond the counts, with or without a trace. */
export type OperatorEvent =
  | { type: 'streamTime'; time: number }
  | { type: 'late'; closedAt: number }
  | ({ type: 'unpaired' } & UnpairedRecord)
  /** All records of the id are paired, or the oldest one is released. */
  | { type: 'paired' | 'released'; id: string };

/**
 * Where one operator reports what became of its records. The parts that only a trace needs are undefined without one,
 * so call them with `?.`, and their arguments then cost nothing.
 */
export interface Outcomes {
  /** Counts the outcome of the current record. */
  note(outcome: RecordOutcome): { because(detail: string): void } | undefined;
  /** Counts the outcome of a record that came earlier. */
  count(outcome: RecordOutcome): void;
  held?: HeldRecords;
  /** Puts an outcome of the current record into the trace without counting it. */
  trace?(outcome: RecordOutcome): void;
  /** Puts into the trace what one of several functions has done to an aggregate. */
  applied?(role: 'subtractor' | 'adder', before: Datum, after: Datum): void;
  tell?(event: OperatorEvent): void;
}

/** Gives an operator's stream time, now that it has seen this timestamp. */
export function advanceStreamTime(space: Space, timestamp: number, outcomes: Outcomes): number {
  const time = advance(space, 'streamTime', timestamp);
  if (time === timestamp) outcomes.tell?.({ type: 'streamTime', time });
  return time;
}

export function noteLate(outcomes: Outcomes, outcome: 'late' | 'partlyLate', closedAt: number, now: number): void {
  outcomes.note(outcome)?.because(lateBy(closedAt, now));
  if (outcome === 'late') outcomes.tell?.({ type: 'late', closedAt });
}

/** Such as `orders.filter (app.yaml:12)`. */
export function operationName({ pipeline, label, at }: TopologyNode): string {
  const isShared = label === 'table' || label === 'globalTable';
  return `${isShared ? label : `${pipeline}.${label}`} (${basename(at.file)}:${at.line})`;
}

/** A trace spells several times for each record, mostly of the same minute, and `Date` is slow at that. */
let minute = { start: NaN, text: '' };

export function describeTime(timestamp: number): string {
  const start = Math.floor(timestamp / 60_000) * 60_000;
  if (start !== minute.start) minute = { start, text: new Date(start).toJSON()?.slice(0, -7) ?? '' };
  if (!minute.text) return `${timestamp} ms`;
  const digits = String(100_000 + Math.floor(timestamp - start));
  return `${minute.text}${digits.slice(1, 3)}${digits.endsWith('000') ? '' : `.${digits.slice(3)}`}Z`;
}

/** Such as `18m 59s`. */
export function describeSpan(milliseconds: number): string {
  let rest = milliseconds;
  const parts = Object.entries({ d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 }).flatMap(([unit, size]) => {
    const amount = Math.floor(rest / size);
    rest %= size;
    return amount > 0 ? `${amount}${unit}` : [];
  });
  return parts.join(' ') || '0ms';
}

function lateBy(closedAt: number, streamTime: number): string {
  const times = `the window closed at ${describeTime(closedAt)}, and stream time is ${describeTime(streamTime)}`;
  return `by ${describeSpan(streamTime - closedAt)}; ${times}`;
}

export function untilStreamTime(time: number, streamTime: number): string {
  return `until stream time reaches ${describeTime(time)}; it is ${describeTime(streamTime)}`;
}

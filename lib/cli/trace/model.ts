import { DROPS, type RecordOutcome } from '../../operators/outcomes.js';
import type { InputPlace, RecordPlace } from '../../task/observer.js';
import type { StoreSpec, TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import type { TracedRecord } from './snapshots.js';

/** What set a record off: an input line, or else a record from elsewhere or a punctuation. */
export interface TraceCause extends Partial<InputPlace> {
  name: string;
  /** The key that it came with. */
  key?: Datum;
}

/** `unexplained` would be a fault in an operator, which has to note each record that it does not forward. */
export type EndReason =
  | RecordOutcome
  | 'noPartner'
  | 'stillWaiting'
  | 'written'
  | 'stored'
  | 'consumed'
  | 'answered'
  | 'replay'
  | 'unexplained';

/** A record that is partly late still counts in a result. */
const LOSSES = new Set([...Object.keys(DROPS).filter((name) => name !== 'partlyLate'), 'noPartner']);
export const isLost = (reason: EndReason) => LOSSES.has(reason);

export interface TraceEnd {
  reason: EndReason;
  /** Where it was written. */
  topic?: string;
  /** The input of a stream join that it came from. */
  side?: 'left' | 'right';
  detail?: string;
}

export interface KeyWriter {
  /** Absent where several records have written the same key and time. */
  cause: TraceCause | undefined;
  node: TopologyNode;
  key: Datum;
  isDeletion: boolean;
  time: number | undefined;
}

/** A read or a write of one key. A null value is none. */
export interface StoreAccess {
  spec: StoreSpec;
  isWrite: boolean;
  key: Datum;
  value: Datum;
  window: { start: number; end: number } | undefined;
  /** The key and the window as one text. */
  place: string;
  /** In a versioned store: the time of the version, or else the time that was asked for. */
  time: number | undefined;
  /** What a write has replaced, where that is known. */
  before?: Datum;
  /** The record that has written, or deleted, what was there. */
  writer?: KeyWriter;
  /** Of a read that finds nothing: the key has never been written, and one like it has. */
  isNew?: boolean;
  similar?: KeyWriter;
}

export const isSameEntry = (a: StoreAccess, b: StoreAccess) =>
  a.place === b.place && a.spec === b.spec && (!a.spec.versioned || a.time === b.time);

export interface AggregatorCall {
  role: 'subtractor' | 'adder';
  before: Datum;
  after: Datum;
}

/** A record that has moved an operation's stream time. */
export interface TimeSetter {
  cause: TraceCause;
  node: TopologyNode;
  record: TracedRecord;
  jump: { from: number | undefined; to: number };
}

/** One record in one operation. */
export interface TraceStep {
  node: TopologyNode;
  record?: TracedRecord;
  reads: StoreAccess[];
  /** It has read more keys than a step keeps. */
  hasMoreReads: boolean;
  calls: AggregatorCall[] | undefined;
  changes: StoreAccess[];
  /** Set if the record has moved the operation's stream time. */
  jump: TimeSetter['jump'] | undefined;
  /** For a record that is late or waits: the one that has set stream time. */
  timeSetBy: TimeSetter | undefined;
  outputs: { record: TracedRecord; steps: TraceStep[] }[];
  ends: TraceEnd[];
}

/** Most steps leave these lists empty, and `appended` never adds to an empty one. */
const NONE: never[] = [];

export const newStep = (node: TopologyNode, record?: TracedRecord): TraceStep => ({
  node,
  record,
  reads: NONE,
  hasMoreReads: false,
  calls: undefined,
  changes: NONE,
  jump: undefined,
  timeSetBy: undefined,
  outputs: NONE,
  ends: [],
});

/** The first `push` makes room for 17 items. Most lists here get one, and that room would be half of a trace's memory. */
export function appended<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  list.push(item);
  return list;
}

/** A record's way through one function, for as far as it goes without a pause. */
export interface TraceEntry {
  cause: TraceCause;
  function: string;
  task: number;
  /** `read` from a topic, `released` or `ended` by the operation that held it, `remaining` there, or fired by a timer. */
  kind: 'read' | 'released' | 'ended' | 'remaining' | 'punctuation';
  place?: RecordPlace;
  /** As it was read, before any `timestampExtractor`. */
  kafkaTimestamp?: number;
  /** It starts at its cause, and not behind a topic or after a pause. */
  isFirst?: boolean;
  /** What has released or ended it. At the end of a batch there is nothing. */
  trigger?: TraceCause;
  /** The record as it came to the operation that has held it. */
  held?: TracedRecord;
  steps: TraceStep[];
  /** It has failed, so nothing of it was stored or written. */
  isUndone?: boolean;
  /** An earlier entry says all that this one does, so the text leaves it out. */
  isTold?: boolean;
}

/** Each step comes before those that it leads to. */
export function allSteps(steps: TraceStep[], found: TraceStep[] = []): TraceStep[] {
  for (const step of steps) {
    found.push(step);
    for (const output of step.outputs) allSteps(output.steps, found);
  }
  return found;
}

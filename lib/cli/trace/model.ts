import { DROPS, type RecordOutcome } from '../../operators/outcomes.js';
import type { InputPlace, RecordPlace } from '../../task/observer.js';
import type { TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import type { StoreChange, TracedRecord } from './snapshots.js';

/** What set a record off: an input line, or else a record from elsewhere or a punctuation. */
export interface TraceCause extends Partial<InputPlace> {
  name: string;
  /** The key that it came with. */
  key?: Datum;
}

/** `unexplained` would be a fault in an operator, which has to note each record that it does not forward. */
export type EndReason =
  RecordOutcome | 'noPartner' | 'written' | 'stored' | 'consumed' | 'answered' | 'replay' | 'unexplained';

/** A record that is partly late, or whose update was replaced, still counts in a result. */
const LOSSES = new Set([
  ...Object.keys(DROPS).filter((name) => name !== 'partlyLate' && name !== 'replaced'),
  'noPartner',
]);
export const isLost = (reason: EndReason) => LOSSES.has(reason);

export interface TraceEnd {
  reason: EndReason;
  /** Where it was written. */
  topic?: string;
  detail?: string;
}

/** One record in one operation. */
export interface TraceStep {
  node: TopologyNode;
  record?: TracedRecord;
  changes: StoreChange[];
  outputs: { record: TracedRecord; steps: TraceStep[] }[];
  ends: TraceEnd[];
}

/** A record's way through one function, for as far as it goes without a pause. */
export interface TraceEntry {
  cause: TraceCause;
  function: string;
  task: number;
  /** `read` from a topic, `released` or `ended` by the operation that held it, or fired by a timer. */
  kind: 'read' | 'released' | 'ended' | 'punctuation';
  place?: RecordPlace;
  /** It starts at its cause, and not behind a topic or after a pause. */
  isFirst?: boolean;
  /** What has released or ended it. At the end of a batch there is nothing. */
  trigger?: TraceCause;
  /** The record as it came to the operation that has held it. */
  held?: TracedRecord;
  steps: TraceStep[];
  /** It has failed, so nothing of it was stored or written. */
  isUndone?: boolean;
}

/** Each step comes before those that it leads to. */
export function allSteps(steps: TraceStep[], found: TraceStep[] = []): TraceStep[] {
  for (const step of steps) {
    found.push(step);
    for (const output of step.outputs) allSteps(output.steps, found);
  }
  return found;
}

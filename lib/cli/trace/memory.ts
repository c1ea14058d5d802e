// What a trace keeps from one commit to the next.
import { describeTime } from '../../operators/outcomes.js';
import type { TopologyNode } from '../../topology/model.js';
import type { HeldRecord } from './held-changes.js';
import type { KeyHistory } from './key-history.js';
import { newStep, type TimeSetter, type TraceEnd, type TraceEntry } from './model.js';

/** Of one node in one task. */
export interface OperatorMemory extends Pick<TraceEntry, 'function' | 'task'> {
  node: TopologyNode;
  /** The records that it holds back, by their ids. */
  held: Map<string, HeldRecord[]>;
  streamTime?: TimeSetter;
}

export interface TraceMemory {
  operators: Map<string, OperatorMemory>;
  keys: KeyHistory;
  onEntry(entry: TraceEntry): void;
}

export function withoutPartner({ unpaired }: HeldRecord, hasExpired: boolean): TraceEnd {
  const time = describeTime(unpaired!.expiresAt!);
  const detail = hasExpired
    ? `none came before stream time passed ${time}`
    : `with more input, one could still come until stream time passes ${time}`;
  return { reason: 'noPartner', side: unpaired!.side === 0 ? 'left' : 'right', detail };
}

export function endWaiting({ operators, onEntry }: TraceMemory, isCutShort: boolean): void {
  for (const { node, held: byId, function: fn, task } of operators.values()) {
    for (const held of [...byId.values()].flat()) {
      const { cause, record, unpaired } = held;
      const step = newStep(node, record);
      step.ends = [
        isCutShort || unpaired?.expiresAt === undefined ? { reason: 'stillWaiting' } : withoutPartner(held, false),
      ];
      onEntry({ cause, kind: 'remaining', held: record, function: fn, task, steps: [step] });
    }
  }
  operators.clear();
}

import { setFlagsFromString } from 'node:v8';
import type { LocalObserver } from '../../emulators/deployment.js';
import type { Observer, TraceScope } from '../../task/observer.js';
import { KeyHistory } from './key-history.js';
import type { TraceEntry } from './model.js';
import { endWaiting, type TraceMemory } from './memory.js';
import { Recorder, traceOfOutput } from './recorder.js';

export interface Tracer extends LocalObserver {
  /** Gives a last entry to each record that still waits. If the run is cut short, a partner may be in the rest. */
  finish(isCutShort?: boolean): void;
}

/** Traces one local deployment, and hands on each entry once its work is committed. */
export function tracingObserver(onEntry: (entry: TraceEntry) => void): Tracer {
  // Entries live until their commit, so V8 would soon put all of them into the heap that is costly to clean.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const memory: TraceMemory = { operators: new Map(), keys: new KeyHistory(), onEntry };
  return {
    finish: (isCutShort = false) => endWaiting(memory, isCutShort),
    trace: (scope: TraceScope, lineOf: Observer['lineOf']) => new Recorder(scope, lineOf, memory),
    lineBehind: (record) => traceOfOutput(record)?.cause,
    refused(record, detail) {
      const end = traceOfOutput(record)?.end;
      if (end) Object.assign(end, { reason: 'refused', detail });
    },
  };
}

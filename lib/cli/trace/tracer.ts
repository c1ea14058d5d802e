import { setFlagsFromString } from 'node:v8';
import type { LocalObserver } from '../../emulators/deployment.js';
import type { Observer, TraceScope } from '../../task/observer.js';
import type { TraceEntry } from './model.js';
import { Recorder, traceOfOutput, type TraceMemory } from './recorder.js';

/** Traces one local deployment, and hands on each entry once its work is committed. */
export function tracingObserver(onEntry: (entry: TraceEntry) => void): LocalObserver {
  // Entries live until their commit, so V8 would soon put all of them into the heap that is costly to clean.
  setFlagsFromString('--no-allocation-site-pretenuring');
  const memory: TraceMemory = { held: new Map(), onEntry };
  return {
    trace: (scope: TraceScope, lineOf: Observer['lineOf']) => new Recorder(scope, lineOf, memory),
    lineBehind: (record) => traceOfOutput(record)?.cause,
    refused(record, detail) {
      const end = traceOfOutput(record)?.end;
      if (end) Object.assign(end, { reason: 'refused', detail });
    },
  };
}

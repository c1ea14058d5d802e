// How `run` and `test` look into the tasks. A deployed function has no observer.
import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { Forward } from '../operators/operator.js';
import type { FAILURES, OperatorEvent, Outcomes } from '../operators/outcomes.js';
import type { PipelineFunction } from '../plan/model.js';
import type { Store } from '../stores/store.js';
import type { TopologyNode } from '../topology/model.js';

export type RecordPlace = Pick<InputRecord, 'topic' | 'partition' | 'offset'>;

/** A line of an input file or a suite. */
export interface InputPlace {
  file: string;
  line: number;
}

/** Where an operator's event has happened. */
export interface EventSource {
  task: number;
  /** The input record at hand. A record that was held back, or that a timer has made, has none. */
  record: RecordPlace | undefined;
}

export type EventListener = (event: OperatorEvent, source: EventSource, lineOf: Observer['lineOf']) => void;

export interface Observer {
  /** The input line that has caused a record. */
  lineOf(record: RecordPlace): Partial<InputPlace> | undefined;
  /** May wrap a node's way in. The wrapper also sees work that is undone later. */
  watch?(node: TopologyNode, inlet: Forward): Forward;
  /** May give a listener for a node's events. It hears them once their work is committed. */
  listen?(node: TopologyNode): EventListener | undefined;
  trace?(scope: TraceScope): CommitTrace;
  /** Kafka has refused an output, and the error policy has passed it over. */
  refused?(output: OutputRecord, cause: string): void;
}

export interface TraceScope {
  planned: PipelineFunction;
  /** These register what to do if the current record is undone, and if its latest writes to stores are. */
  onRollback(undo: () => void): void;
  onStoreRollback(undo: () => void): void;
}

/** The trace of one attempt at a commit. Nothing of it is seen before `publish`. */
export interface CommitTrace {
  beginRecord(record: InputRecord): void;
  beginPunctuation(node: TopologyNode, description: string, partition: number): void;
  /** The caches are about to be flushed. */
  endBatch(): void;
  /** These wrap a node's way in, and the way on for a record that was held back. */
  step(node: TopologyNode, inlet: Forward): Forward;
  release(forward: Forward): Forward;
  outcomesOf(node: TopologyNode): Required<Pick<Outcomes, 'note' | 'held' | 'applied' | 'tell'>>;
  watchStore(store: Store): Store;
  /** Gives an equal record, by which the trace knows it again on its topic. */
  wrote(output: OutputRecord): OutputRecord;
  /** The work that was last undone, or else the current record, has failed. With `stops`, no record follows it. */
  fail(cause: string, outcome: (typeof FAILURES)[keyof typeof FAILURES], stops: boolean): void;
  publish(): void;
  /** In place of `publish`, if a failure has undone the whole commit. It shows only the record that failed. */
  publishFailure(): void;
}

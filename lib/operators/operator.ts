// All that an operator may know: records, the user's functions, stores and this context.
import type { FunctionDefinition } from '../definition/model.js';
import type { Notations } from '../notations/codec.js';
import type { Row, Store } from '../stores/store.js';
import type { TopologyNode } from '../topology/model.js';
import type { Datum, Header, OutputRecord } from '../values/value.js';

export interface StreamRecord {
  key: Datum;
  value: Datum;
  timestamp: number;
  headers: readonly Header[];
  /** In a table's update: the row's previous value, if the node sends it. */
  old?: Datum;
  /** In a versioned table's update: the row already has a newer version. */
  superseded?: boolean;
  /** The partition that an operator's own message has to reach. */
  partition?: number;
}

export type Forward = (record: StreamRecord) => void;
/** Announces the next records, in order, so that they can cross into Python together. */
export type Expect = (records: readonly StreamRecord[]) => void;
export type UserFunction = (...args: Datum[]) => Datum;

/**
 * Calls a pure function for each of the coming records that has arguments, in one crossing. It gives undefined where a
 * call fails or its result is unusual. Making that call again by itself tells more.
 */
export type BulkFunction<Result = Datum> = (calls: readonly (Datum[] | undefined)[]) => (Result | undefined)[];

export type ChainedNode = TopologyNode & { fn?: FunctionDefinition };

/** A node with the steps that follow it, or the number of an exit to an operator outside the chain. */
export type ChainStep = { node: ChainedNode; next: (ChainStep | number)[] };

export interface ChainExit {
  exit: number;
  record: StreamRecord;
}

export type ChainResult = ChainExit[] | Error;

export interface Chain {
  /** What each record gives. It may stop after a record that fails, and of several it may leave any undefined. */
  run(records: readonly StreamRecord[]): (ChainResult | undefined)[];
}

/** Looks up a table's row. Only a versioned table heeds `asOf`. */
export type TableView = (key: Datum, asOf?: number) => Row | undefined;

export interface Operator {
  process: Forward;
  /** For the second parent, if it is treated differently. */
  processRight?: Forward;
  view?: TableView;
  /** For `process`. */
  expect?: Expect;
  /** The batch has ended: emit what was held back. */
  flush?(): void;
}

export interface ProcessorContext {
  notations: Notations;
  /** The input record that is being processed. */
  origin(): { topic: string; partition: number; offset: number };
  function(definition: FunctionDefinition): UserFunction;
  bulkFunction(definition: FunctionDefinition): BulkFunction;
  chain(root: ChainStep): Chain;
  /** Whether a function provably does nothing but compute its result. */
  isPure(definition: FunctionDefinition): boolean;
  store<Kind extends Store>(name: string): Kind;
  write(output: OutputRecord): void;
  /** Writes a copy to each partition that `choose` names, once the topic's partition count is known. */
  writeTo(output: OutputRecord, choose: (partitionCount: number) => number[] | undefined): void;
  print(line: string): void;
  countLate(): void;
  /** Undoes something held outside the stores, should the current record fail. */
  onRollback(undo: () => void): void;
  /** Forwards a record that was held back. If it fails, the error policy applies to it, not to the current input. */
  release(record: StreamRecord, forward: Forward): void;
}

export interface Wiring<Op extends TopologyNode['op'] = TopologyNode['op']> {
  node: TopologyNode & { op: Op };
  parents: TopologyNode[];
  children: { node: TopologyNode; forward: Forward }[];
  context: ProcessorContext;
  /** Hands a record to every child. */
  forward: Forward;
  view(nodeId: number): TableView;
  /**
   * False where this table's updates lead to an internal topic. Its reader can drop a replay only if it gets the same
   * updates again, and a cache makes them depend on where a batch ends.
   */
  mayCache: boolean;
  /** The rows have been processed before, and only fill tables again. */
  restoring: boolean;
}

/** Whether Kafka Streams would see no value in this record, coming from this node. */
export function lacksValue(record: StreamRecord, from: TopologyNode): boolean {
  return record.value === null && !from.nullIsValue;
}

// All that an operator may know: records, the user's functions, stores and this context.
import type { FunctionDefinition } from '../definition/model.js';
import type { Notations } from '../notations/codec.js';
import type { Row, Store } from '../stores/store.js';
import type { TopologyNode } from '../topology/model.js';
import type { DataType } from '../values/data-type.js';
import type { ResultRole } from '../values/python.js';
import type { Datum, Header, OutputRecord } from '../values/value.js';
import type { Outcomes } from './outcomes.js';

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
export type UserFunction = (...args: Datum[]) => Datum;

/**
 * The form of result that a stream operation expects from its function. A `pair` is a key and a value. `isGiven` only
 * asks whether the result is something other than None.
 */
export type ResultForm = 'value' | 'nothing' | 'isGiven' | 'boolean' | 'pair' | 'pairs' | 'values';

/** How a result is split into items. They are converted to `types` in turn, starting over at the end of that list. */
export interface ResultSpec {
  form: ResultForm;
  types: DataType[];
}

/** Gives the items of the result, and fails the record if the result has another form. */
export type SplitFunction = (args: Datum[]) => Datum[];

/** Looks up a table's row. Only a versioned table heeds `asOf`. */
export type TableView = (key: Datum, asOf?: number) => Row | undefined;

/** One call of a punctuator. */
export interface Punctuation {
  timestamp: number;
  /** It is -1 before the task's first record. */
  streamTime: number;
  applicationId: string;
  taskId: string;
  requestCommit(): void;
}

/** A place to which a punctuator can send records. The outlet without a name leads to the next operation. */
export interface Outlet {
  name?: string;
  keyType: DataType;
  valueType: DataType;
  forward: Forward;
}

export interface Operator {
  process: Forward;
  /** For the second parent, if it is treated differently. */
  processRight?: Forward;
  /** Replaces `process` and `processRight` for a node that can have any number of parents. */
  processFrom?(parent: number): Forward;
  view?: TableView;
  /** The batch has ended: emit what was held back. */
  flush?(): void;
  /** The node's timer is due. */
  punctuate?(punctuation: Punctuation): void;
}

export interface ProcessorContext {
  notations: Notations;
  /** The input record that is being processed. As in Kafka Streams, a punctuation has null, -1 and -1. */
  origin(): { topic: string | null; partition: number; offset: number };
  /** These two turn a topic's name in the definition into this stage's, and back. Python sees only the former. */
  stageTopic(topic: string): string;
  unmappedTopic(topic: string): string;
  function(definition: FunctionDefinition, role?: ResultRole): UserFunction;
  splitFunction(definition: FunctionDefinition, result: ResultSpec): SplitFunction;
  punctuator(definition: FunctionDefinition, outlets: Outlet[]): (punctuation: Punctuation) => void;
  store<Kind extends Store>(name: string): Kind;
  write(output: OutputRecord): void;
  /** Writes a copy to each partition that `choose` names, once the topic's partition count is known. */
  writeTo(output: OutputRecord, choose: (partitionCount: number) => number[] | undefined): void;
  print(line: string): void;
  countLate(): void;
  outcomesOf(node: TopologyNode): Outcomes;
  /** Wraps the function that hands records to a node, so that a trace can see them. */
  observe(node: TopologyNode, inlet: Forward): Forward;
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
  /** The operator reports here each record that it does not forward. */
  outcomes: Outcomes;
  /** Hands a record to every child. */
  forward: Forward;
  view(nodeId: number): TableView;
  /** An outlet that sends records to the children of a later node, with the types that this node emits. */
  outletOf(nodeId: number): Outlet;
  /** Sets the timestamp for a function's store writes that give none. Each record that reaches a node sets it too. */
  setRecordTime(timestamp: number): void;
  /**
   * False if this table's updates lead to an internal topic. That topic's reader can drop a replay only if it gets the
   * same updates again. With a cache, the updates would depend on where each batch ends.
   */
  mayCache: boolean;
  /** True while a table's rows are read again. They have been processed before, so they only fill tables. */
  restoring: boolean;
}

/** Whether Kafka Streams would see no value in this record, coming from this node. */
export function lacksValue(record: StreamRecord, from: TopologyNode): boolean {
  return record.value === null && !from.nullIsValue;
}

// The typed graph of one definition, cut at its internal topics into sub-topologies.
import type { FunctionDefinition, Position, StoreDefinition, TopicDefinition } from '../definition/model.js';
import type { DataType } from '../values/data-type.js';

/** A store with its name and types settled. */
export interface StoreSpec extends Omit<StoreDefinition, 'name' | 'keyType' | 'valueType'> {
  name: string;
  keyType: DataType;
  valueType: DataType;
  /** Whatever else decides how its entries are read, such as the window. If this changes, they become unreadable. */
  layout?: string;
  /** A table's store is named after its topic. Functions can also use this name, with which it was declared. */
  alias?: string;
  /** No operation or table writes it, only functions. */
  manual?: boolean;
  /** Kept by an operator for itself, in a form that only the operator reads. */
  internal?: boolean;
}

export type WindowSpec =
  | { type: 'time'; size: number; advance: number; grace: number }
  | { type: 'sliding'; size: number; grace: number }
  | { type: 'session'; gap: number; grace: number };

export type Aggregation =
  | { type: 'count' }
  | { type: 'reduce'; adder: FunctionDefinition; subtractor?: FunctionDefinition }
  | {
      type: 'aggregate';
      initializer: FunctionDefinition;
      adder: FunctionDefinition;
      subtractor?: FunctionDefinition;
      merger?: FunctionDefinition;
      /** In a cogroup: the aggregators of the node's parents after the first. */
      otherAdders?: FunctionDefinition[];
    };

/**
 * The settings of each kind of node, by its `op`. Each file of typing rules adds the kinds that it makes. A setting
 * that is a function is loaded and drawn with the node, and one named `store` or `buffer` is opened for it.
 */
export interface NodeKinds {
  source: { topic: string; internal?: boolean; definition?: TopicDefinition };
  sink: { topic: string; internal?: boolean; partitioner?: FunctionDefinition; dropsKeyless?: boolean };
}

export type NodeSettings = { [Op in keyof NodeKinds]: { op: Op } & NodeKinds[Op] }[keyof NodeKinds];

export type TopologyNode = NodeSettings & {
  /** Nodes are numbered in the order of creation, so parents come first. Never stored: ids shift with every edit. */
  id: number;
  /** For a join: the left side, then the right. */
  parents: number[];
  /** The types that it emits; for a sink, the topic's. */
  keyType: DataType;
  valueType: DataType;
  /**
   * Whether a null from this node counts as a value. KSML wraps a null that is read from JSON or returned by a
   * function, so Kafka Streams does not take it for a missing value.
   */
  nullIsValue: boolean;
  /** A table node whose updates carry the row's previous value. */
  sendsOld?: boolean;
  /** The pipeline and the operation as the user wrote them, for messages and graphs. */
  pipeline: string;
  label: string;
  at: Position;
};

export interface SubTopology {
  /** The names that it could go by, best first: one for each pipeline or internal topic that starts in it. */
  names: string[];
  nodes: TopologyNode[];
  stores: StoreSpec[];
  /** It holds one global table, whose single task reads every partition. */
  global: boolean;
  /** The stores of the global tables that it reads. */
  globalStores: string[];
  /** Sets of input topics that need equal partition counts. */
  copartitioned: string[][];
}

export interface InternalTopic {
  name: string;
  /** A fixed count, or the highest count among these external topics. */
  partitions: number | { like: string[] };
}

export interface Topology {
  subTopologies: SubTopology[];
  internalTopics: InternalTopic[];
}

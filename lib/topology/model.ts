// The typed graph of one definition, cut at its internal topics into sub-topologies.
import type { FunctionDefinition, Position, StoreDefinition, TopicDefinition } from '../definition/model.js';
import type { DataType } from '../types/data-type.js';

/** A store with its name and types settled. */
export interface StoreSpec extends Omit<StoreDefinition, 'name' | 'keyType' | 'valueType'> {
  name: string;
  keyType: DataType;
  valueType: DataType;
  /** What gives its entries their meaning beyond the types, such as the window. A change makes them unreadable. */
  layout?: string;
  /** A table's store goes by its topic's name, and for functions also by the name that it was declared with. */
  alias?: string;
  /** No step or table writes it, only functions. */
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
    };

export type JoinKind = 'inner' | 'left' | 'outer';

export type Operation =
  | { op: 'source'; topic: string; internal?: boolean; definition?: TopicDefinition }
  | { op: 'sink'; topic: string; internal?: boolean; partitioner?: FunctionDefinition; dropsKeyless?: boolean }
  /** `{topic}` in the pattern stands for the extractor's answer. */
  | { op: 'dynamicSink'; extractor: FunctionDefinition; pattern: string; partitioner?: FunctionDefinition }
  | { op: 'print'; prefix: string; mapper?: FunctionDefinition }
  | {
      op: 'filter' | 'filterNot' | 'peek' | 'mapKey' | 'mapValue' | 'map' | 'flatMap' | 'flatMapValues' | 'mapMetadata';
      fn: FunctionDefinition;
    }
  | { op: 'convert'; key: boolean; value: boolean }
  /** Hands each record to the first of its children, all `case` nodes, that takes it. */
  | { op: 'branch' }
  | { op: 'case'; fn?: FunctionDefinition }
  | { op: 'merge' }
  | { op: 'toStream' }
  | { op: 'table'; store?: string }
  | { op: 'tableFilter'; fn: FunctionDefinition; negate: boolean; store?: string }
  | { op: 'tableMapValue'; fn: FunctionDefinition; store?: string }
  | { op: 'tableGroupBy'; fn: FunctionDefinition }
  | { op: 'aggregate'; aggregation: Aggregation; window?: WindowSpec; store: string }
  | { op: 'tableAggregate'; aggregation: Aggregation; inputType: DataType; store: string }
  | {
      op: 'suppress';
      until: { type: 'timeLimit'; duration: number } | { type: 'windowCloses'; grace: number };
      maxRecords?: number;
      maxBytes?: number;
      buffer: string;
    }
  | {
      op: 'streamJoin';
      join: JoinKind;
      joiner: FunctionDefinition;
      difference: number;
      grace: number;
      stores: [left: string, right: string];
      unmatched?: string;
    }
  /** `table` is the id of the node that is looked up. */
  | { op: 'tableLookup'; join: JoinKind; joiner: FunctionDefinition; table: number; grace?: number; buffer?: string }
  | { op: 'globalLookup'; join: JoinKind; joiner: FunctionDefinition; mapper: FunctionDefinition; store: string }
  | { op: 'tableJoin'; join: JoinKind; joiner: FunctionDefinition; store?: string }
  /** The three parts of a foreign-key join: beside the left table, beside the right table, and back on the left. */
  | { op: 'subscribe'; join: JoinKind; extractor: FunctionDefinition }
  | { op: 'respond'; subscriptions: string }
  | { op: 'resolve'; join: JoinKind; joiner: FunctionDefinition; table: number; rightType: DataType; store: string };

export type TopologyNode = Operation & {
  /** Nodes are numbered in the order of creation, so parents come first. Never stored: ids shift with every edit. */
  id: number;
  /** For a join: the left side, then the right. */
  parents: number[];
  /** The types that it emits; for a sink, the topic's. */
  keyType: DataType;
  valueType: DataType;
  /** KSML wraps a null that is JSON or a function's result, and Kafka Streams' null checks miss those. */
  nullIsValue: boolean;
  /** A table node whose updates carry the row's previous value. */
  sendsOld?: boolean;
  /** The pipeline and the step as the user wrote them, for messages and graphs. */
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

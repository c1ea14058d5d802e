import type { FunctionDefinition, ResultReference, TopicDefinition } from '../definition/model.js';
import { ANY, LONG, type DataType } from '../values/data-type.js';
import { expectFlow, type Flow, type RuleInput } from './flow.js';
import type { Graph, Site } from './graph.js';
import type { TopologyNode } from './model.js';
import { claimStore } from './stores.js';
import { expectWireFormat, returning } from './type-checks.js';

/** The value of an operator's own message on an internal topic. */
export const MESSAGE: DataType = { kind: 'list', item: ANY };

/** When KSML reads a null of these types, it wraps it in an object. Kafka Streams then takes it for a value. */
function readsNullAsValue(type: DataType): boolean {
  return ['struct', 'list', 'map', 'union', 'windowed'].includes(type.kind);
}

export function addSource(graph: Graph, site: Site, topic: TopicDefinition): TopologyNode {
  const { keyType = ANY, valueType = ANY, timestampExtractor } = topic;
  const definition = {
    ...topic,
    timestampExtractor: timestampExtractor && returning(timestampExtractor, [], LONG, site),
  };
  return graph.add({ op: 'source', topic: graph.topicName(topic.topic), definition }, site, [], {
    keyType,
    valueType,
    nullIsValue: readsNullAsValue(valueType),
  });
}

/** The other side of a join or merge. */
export function otherStream(
  { graph, site, result }: RuleInput,
  stream: TopicDefinition | ResultReference,
): Flow & { kind: 'stream' } {
  if (stream.kind === 'result') return result(stream.name, 'stream');
  return { kind: 'stream', node: addSource(graph, site, stream), rekeyed: false };
}

/** A table is read once, however many pipelines use it. Its store is named after its topic. */
export function tableOf(graph: Graph, table: TopicDefinition, pipeline: string): TopologyNode & { store: string } {
  const existing = graph.nodes.find(
    (node) => node.op === 'table' && node.label === table.kind && node.store === table.topic,
  );
  if (existing) return existing as TopologyNode & { store: string };
  const site = { pipeline, label: table.kind, at: table.at };
  const source = addSource(graph, site, table);
  const { keyType, valueType } = source;
  const declared = table.store && { ...table.store, keyType: undefined, valueType: undefined };
  const store = claimStore(graph, site, declared, { type: 'keyValue', name: table.topic, keyType, valueType });
  store.alias = table.store?.name;
  const node = graph.add({ op: 'table', store: store.name }, site, [source], { nullIsValue: false });
  return node as TopologyNode & { store: string };
}

interface InternalTopicOptions {
  suffix?: string;
  partitions?: number;
  partitioner?: FunctionDefinition;
  dropsKeyless?: boolean;
}

/** Sends a node's records through an internal topic, and returns the node that reads them back. */
export function throughTopic(
  graph: Graph,
  site: Site,
  node: TopologyNode,
  options: InternalTopicOptions,
): TopologyNode {
  const { suffix, partitions, ...sink } = options;
  const { keyType, valueType } = node;
  expectWireFormat(`The key that ${site.label} sends through an internal topic`, keyType, site);
  const label = graph.stableName(site, suffix);
  const topic = graph.internalTopicName(label);
  graph.internalTopics.set(topic, { label, partitions });
  graph.add({ op: 'sink', topic, internal: true, ...sink }, site, [node]);
  const emits = { keyType, valueType, nullIsValue: readsNullAsValue(valueType) };
  return graph.add({ op: 'source', topic, internal: true }, site, [], emits);
}

/** Returns a node whose records are partitioned by their key. It adds an internal topic if the key may have changed. */
export function partitionedByKey(
  { graph, site, flow }: RuleInput,
  dropsKeyless: boolean,
  suffix?: string,
): TopologyNode {
  const { node, rekeyed } = expectFlow(flow, site, 'stream');
  return rekeyed ? throughTopic(graph, site, node, { dropsKeyless, suffix }) : node;
}

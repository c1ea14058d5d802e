import type { Side } from '../notations/codec.js';
import type { Plan } from '../plan/model.js';
import type { DataType } from '../values/data-type.js';

export type RecordType = Record<Side, DataType>;

/** The types of a plan's topics, internal ones aside. */
export interface TopicTypes {
  /** The first pipeline that reads a topic gives its types. */
  read: Map<string, RecordType>;
  /** The first sink or producer that writes a topic gives its types. */
  written: Map<string, RecordType>;
  /** These are the types of the sinks that choose their topic at run time. */
  dynamic: RecordType[];
}

export function topicTypes(plan: Plan): TopicTypes {
  const types: TopicTypes = { read: new Map(), written: new Map(), dynamic: [] };
  const note = (topics: Map<string, RecordType>, topic: string, type: RecordType) => {
    if (!topics.has(topic)) topics.set(topic, type);
  };
  for (const node of plan.pipelines.flatMap(({ topology }) => topology.nodes)) {
    const type = { key: node.keyType, value: node.valueType };
    if (node.op === 'source' && !node.internal) note(types.read, node.topic, type);
    if (node.op === 'sink' && !node.internal) note(types.written, node.topic, type);
    if (node.op === 'dynamicSink') types.dynamic.push(type);
  }
  for (const { to } of plan.producers.flatMap(({ producers }) => producers)) {
    note(types.written, to.topic, { key: to.keyType, value: to.valueType });
  }
  return types;
}

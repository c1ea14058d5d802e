import type { FunctionDefinition, Sink } from '../definition/model.js';
import { STRING, type DataType } from '../values/data-type.js';
import type { Graph, Site } from './graph.js';
import type { TopologyNode } from './model.js';
import { checkArguments, expectAssignable, expectWireFormat, partitionerOf, returning } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    /** `{topic}` in the pattern stands for the extractor's answer. */
    dynamicSink: { extractor: FunctionDefinition; pattern: string; partitioner?: FunctionDefinition };
    print: { prefix: string; mapper?: FunctionDefinition };
    branch: object;
    case: { fn?: FunctionDefinition };
  }
}

export type FinalSink = Exclude<Sink, { type: 'as' | 'branch' }>;

function topicType(
  side: 'Key' | 'Value',
  declared: DataType | undefined,
  found: DataType,
  what: string,
  site: Site,
): DataType {
  const subject = `The ${side.toLowerCase()}Type of ${what}`;
  if (!declared || declared.kind === 'any') {
    expectWireFormat(subject, found, site);
    return found;
  }
  expectAssignable(subject, declared, found, site, `A sink never converts: add a convert${side} step before it.`);
  return declared;
}

export function addSink(graph: Graph, site: Site, node: TopologyNode, sink: FinalSink): void {
  const row = [node.keyType, node.valueType];
  const emits = (what: string, declared: { keyType?: DataType; valueType?: DataType } = {}) => ({
    keyType: topicType('Key', declared.keyType, node.keyType, what, site),
    valueType: topicType('Value', declared.valueType, node.valueType, what, site),
  });
  if (sink.type === 'forEach') {
    checkArguments(sink.forEach, row, site);
    graph.add({ op: 'peek', fn: sink.forEach }, site, [node]);
  } else if (sink.type === 'print') {
    const mapper = sink.mapper && returning(sink.mapper, row, STRING, site);
    graph.add({ op: 'print', prefix: sink.label ?? site.pipeline, mapper }, site, [node]);
  } else if (sink.type === 'to') {
    const { topic } = sink;
    const partitioner = partitionerOf(topic.partitioner, site);
    const settings = { op: 'sink' as const, topic: graph.topicName(topic.topic), partitioner };
    graph.add(settings, site, [node], emits(`topic "${topic.topic}"`, topic));
  } else {
    const extractor = returning(sink.topicNameExtractor, row, STRING, site);
    const partitioner = partitionerOf(sink.partitioner, site);
    const settings = { op: 'dynamicSink' as const, extractor, pattern: graph.naming.pattern, partitioner };
    graph.add(settings, site, [node], emits('the extracted topics'));
  }
}

import { didYouMean, hasErrors } from '../definition/findings.js';
import type {
  Definition,
  Finding,
  PipelineBody,
  PipelineDefinition,
  OperationDefinition,
} from '../definition/model.js';
import { BOOLEAN } from '../values/data-type.js';
import * as aggregations from './aggregation-rules.js';
import { expectFlow, KIND_NAMES, type Flow, type RuleInput } from './flow.js';
import { Graph, TopologyError, type FunctionCall, type Site, type TopicNaming } from './graph.js';
import * as joins from './join-rules.js';
import type { Topology } from './model.js';
import { sizeInternalTopics } from './partition-counts.js';
import { addSink } from './sinks.js';
import { splitIntoSubTopologies } from './split.js';
import { addManualStores } from './stores.js';
import * as streams from './stream-rules.js';
import * as tables from './table-rules.js';
import { findForwardTargets, punctuate } from './timer-rules.js';
import { addSource, tableOf } from './topics.js';
import { returning } from './type-checks.js';
import { timersOf } from './uses.js';

/** An operation's typing rule is the export of its name. It checks the types and adds the operation's nodes. */
const RULES: { [Type in OperationDefinition['type']]: (input: RuleInput<Type>) => Flow } = {
  ...streams,
  ...tables,
  ...aggregations,
  ...joins,
  punctuate,
};

/** The pipeline uses the result of one whose error has been reported. */
class FailedInput extends Error {}

class PipelineBuilder {
  /** What `as` has named. A result whose pipeline failed is null, so that its readers add no second error. */
  private readonly results = new Map<string, Flow | null>();

  constructor(
    private readonly graph: Graph,
    private readonly definition: Definition,
  ) {}

  add(pipeline: PipelineDefinition): void {
    for (const name of resultNames(pipeline, pipeline.name)) if (!this.results.has(name)) this.results.set(name, null);
    const end = this.follow(pipeline, pipeline.name, this.start(pipeline));
    if (!pipeline.sink) this.results.set(pipeline.name, end);
  }

  private resultNamed(name: string, { pipeline, at }: Pick<Site, 'pipeline' | 'at'>): Flow {
    const result = this.results.get(name);
    if (result) return result;
    const { pipelines, topics } = this.definition;
    const makers = pipelines.filter((other) => resultNames(other, other.name).includes(name));
    if (result === null && !makers.some((maker) => maker.name === pipeline)) throw new FailedInput();
    const known = [...this.results.keys(), ...topics.flatMap((topic) => topic.name ?? [])];
    const hint = makers.length > 0 ? ' Move the pipeline that makes it above this one.' : didYouMean(name, known);
    throw new TopologyError(`There is no stream, table or earlier result named "${name}".${hint}`, at);
  }

  private resultFor<Kind extends Flow['kind']>(site: Site, name: string, kind: Kind): Flow & { kind: Kind } {
    const topic = this.results.has(name) ? undefined : this.definition.topics.find((each) => each.name === name);
    const flow = topic ? undefined : this.resultNamed(name, site);
    if (flow?.kind === kind) return flow as Flow & { kind: Kind };
    const found = flow ? KIND_NAMES[flow.kind] : 'a topic. Group it in an earlier pipeline, and save that with "as"';
    throw new TopologyError(`${site.label} needs ${KIND_NAMES[kind]}, but "${name}" is ${found}.`, site.at);
  }

  private start({ from, name: pipeline }: PipelineDefinition): Flow {
    if (from.kind === 'result') return this.resultNamed(from.name, { pipeline, at: from.at });
    if (from.kind === 'globalTable') {
      throw new TopologyError('A pipeline cannot start from a global table. Declare it under "tables".', from.at);
    }
    if (from.kind === 'table') return { kind: 'table', node: tableOf(this.graph, from, pipeline) };
    return {
      kind: 'stream',
      node: addSource(this.graph, { pipeline, label: 'from', at: from.at }, from),
      rekeyed: false,
    };
  }

  private follow({ via, sink }: PipelineBody, pipeline: string, start: Flow): Flow {
    const { graph } = this;
    const flows = [start];
    for (const operation of via) {
      const site = { pipeline, label: operation.type, name: operation.name, at: operation.at, calls: graph.calls };
      const result: RuleInput['result'] = (name, kind) => this.resultFor(site, name, kind);
      const rule = RULES[operation.type] as (input: RuleInput) => Flow;
      flows.push(rule({ graph, site, flow: flows.at(-1)!, operation, result }));
    }
    findForwardTargets(via, flows);
    const flow = flows.at(-1)!;
    if (sink?.type === 'as') this.results.set(sink.name, flow);
    if (!sink || sink.type === 'as') return flow;

    const site = { pipeline, label: sink.type, at: sink.at, calls: graph.calls };
    const stream = expectFlow(flow, site, 'stream');
    if (sink.type !== 'branch') {
      addSink(graph, site, stream.node, sink);
      return flow;
    }
    const fork = graph.add({ op: 'branch' }, site, [stream.node]);
    for (const branch of sink.branches) {
      reporting(graph, () => {
        const caseSite = { pipeline, label: 'if', at: branch.at, calls: graph.calls };
        const fn = branch.if && returning(branch.if, [fork.keyType, fork.valueType], BOOLEAN, caseSite);
        this.follow(branch, pipeline, { ...stream, node: graph.add({ op: 'case', fn }, caseSite, [fork]) });
      });
    }
    return flow;
  }
}

function resultNames({ sink }: PipelineBody, withoutSink?: string): string[] {
  if (!sink) return withoutSink === undefined ? [] : [withoutSink];
  if (sink.type === 'branch') return sink.branches.flatMap((branch) => resultNames(branch));
  return sink.type === 'as' ? [sink.name] : [];
}

function reporting<T>(graph: Graph, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof FailedInput) return undefined;
    if (!(error instanceof TopologyError)) throw error;
    graph.findings.push({ severity: 'error', message: error.message, at: error.at });
    return undefined;
  }
}

/** The topology is absent when a finding is an error. */
export function buildTopology(
  definition: Definition,
  naming: TopicNaming,
): { topology?: Topology; findings: Finding[]; calls: FunctionCall[] } {
  const graph = new Graph(naming);
  const builder = new PipelineBuilder(graph, definition);
  for (const pipeline of definition.pipelines) reporting(graph, () => builder.add(pipeline));
  // A table that no operation uses still fills its store, for functions and queries.
  for (const topic of definition.topics) if (topic.kind !== 'stream') reporting(graph, () => tableOf(graph, topic, ''));
  addManualStores(graph, definition.stores);

  const { findings, calls } = graph;
  if (hasErrors(findings)) return { findings, calls };
  const topology = reporting(graph, () => ({
    subTopologies: splitIntoSubTopologies(graph, definition),
    internalTopics: sizeInternalTopics(graph),
  }));
  for (const [number, { nodes }] of topology?.subTopologies.entries() ?? [])
    for (const timer of timersOf(nodes)) timer.taskGroup = number;
  return { topology, findings, calls };
}

import { stageTopic, type StageTopics } from '../support/topic-name.js';
import type { Finding, FunctionDefinition, Position } from '../definition/model.js';
import { KsmlError } from '../support/errors.js';
import type { DataType } from '../values/data-type.js';
import type { NodeSettings, StoreSpec, TopologyNode } from './model.js';

/** Ends the pipeline that is being built. The other pipelines are still checked. */
export class TopologyError extends KsmlError {
  constructor(
    message: string,
    readonly at: Position,
  ) {
    super(message);
  }
}

export interface TopicNaming {
  /** Holds `{topic}`. */
  pattern: string;
  stage?: StageTopics;
  internal(label: string): string;
}

/** Where in the definition a node comes from. */
export interface Site {
  pipeline: string;
  label: string;
  /** The operation's own `name`. */
  name?: string;
  at: Position;
  /** Collects the calls that the operation makes. */
  calls?: FunctionCall[];
}

export interface FunctionCall {
  fn: FunctionDefinition;
  argumentTypes: DataType[];
  at: Position;
}

export interface Emits {
  keyType?: DataType;
  valueType?: DataType;
  nullIsValue?: boolean;
}

/** One definition's topology while it is being built. */
export class Graph {
  readonly nodes: TopologyNode[] = [];
  readonly stores = new Map<string, StoreSpec>();
  readonly copartitioned: string[][] = [];
  /** Each internal topic's label, and its partition count if the definition fixes one. */
  readonly internalTopics = new Map<string, { label: string; partitions?: number }>();
  readonly findings: Finding[] = [];
  readonly calls: FunctionCall[] = [];
  private readonly takenNames = new Set<string>();

  constructor(readonly naming: TopicNaming) {}

  /** A node emits what its first parent does, except as `emits` says. */
  add(settings: NodeSettings, site: Site, parents: TopologyNode[], emits: Emits = {}): TopologyNode {
    const { keyType, valueType, nullIsValue } = { ...parents[0], ...emits } as Required<Emits>;
    const node: TopologyNode = {
      ...settings,
      id: this.nodes.length,
      parents: parents.map((parent) => parent.id),
      keyType,
      valueType,
      nullIsValue,
      pipeline: site.pipeline,
      label: site.label,
      at: site.at,
    };
    this.nodes.push(node);
    return node;
  }

  parentsOf(node: TopologyNode): TopologyNode[] {
    return node.parents.map((id) => this.nodes[id]!);
  }

  topicName(topic: string): string {
    return this.naming.pattern.replace('{topic}', () => stageTopic(this.naming.stage, topic));
  }

  /** Its name starts with the stack's, so a stage need not map it. */
  internalTopicName(label: string): string {
    return this.naming.pattern.replace('{topic}', () => this.naming.internal(label));
  }

  /**
   * A name for a topic or store that an operation needs. It does not hold the operation's position,
   * so adding operations of other types leaves it alone.
   */
  stableName(site: Site, suffix = ''): string {
    const base = `${site.pipeline}-${site.name ?? site.label}${suffix}`;
    let name = base;
    for (let ordinal = 2; this.takenNames.has(name); ordinal++) name = `${base}-${ordinal}`;
    this.takenNames.add(name);
    return name;
  }

  /** The topics whose records reach a node without passing through another topic. */
  sourceTopics(node: TopologyNode): string[] {
    const reached = new Set([node]);
    for (const next of reached) for (const parent of this.parentsOf(next)) reached.add(parent);
    return [...new Set([...reached].flatMap((next) => (next.op === 'source' ? [next.topic] : [])))];
  }

  copartition(...nodes: TopologyNode[]): void {
    const topics = [...new Set(nodes.flatMap((node) => this.sourceTopics(node)))];
    if (topics.length > 1) this.copartitioned.push(topics);
  }

  warn(message: string, at: Position): void {
    this.findings.push({ severity: 'warning', message, at });
  }
}

import type { FunctionDefinition, Step } from '../definition/model.js';
import { TopologyError, type Graph, type Site } from './graph.js';
import type { TopologyNode, WindowSpec } from './model.js';

/** What a step receives and hands on. */
export type Flow = StreamFlow | TableFlow | GroupedFlow | GroupedTableFlow;

export interface StreamFlow {
  kind: 'stream';
  node: TopologyNode;
  /** A step may have changed the key since the last topic. */
  rekeyed: boolean;
}

export interface TableFlow {
  kind: 'table';
  node: TopologyNode;
}

export interface GroupedFlow {
  kind: 'grouped';
  node: TopologyNode;
  window?: WindowSpec;
  cogroup?: FunctionDefinition;
}

export interface GroupedTableFlow {
  kind: 'groupedTable';
  node: TopologyNode;
  /** The node before the internal topic, which has the rows' types. */
  rowType: TopologyNode['valueType'];
}

/** One step being added. */
export interface StepInput<Type extends Step['type'] = Step['type']> {
  graph: Graph;
  site: Site;
  flow: Flow;
  step: Step & { type: Type };
}

const KIND_NAMES = {
  stream: 'a stream',
  table: 'a table',
  grouped: 'a grouped stream',
  groupedTable: 'a grouped table',
};

function advice(found: Flow['kind'], wanted: Flow['kind'][]): string {
  if (found === 'table' && wanted.includes('stream')) return 'Add a toStream step before it.';
  if (found === 'stream' && wanted.includes('grouped')) return 'Add a groupByKey or groupBy step before it.';
  if (found === 'table' && wanted.includes('groupedTable')) return 'Add a groupBy step before it.';
  if (found === 'stream') return 'Add a toTable step or an aggregation before it.';
  if (found === 'table') return 'Add toStream and groupByKey steps before it.';
  return 'Add a count, reduce or aggregate step before it.';
}

export function expectFlow<Kind extends Flow['kind']>(flow: Flow, site: Site, ...kinds: Kind[]): Flow & { kind: Kind } {
  if ((kinds as string[]).includes(flow.kind)) return flow as Flow & { kind: Kind };
  const wanted = kinds.map((kind) => KIND_NAMES[kind]).join(' or ');
  throw new TopologyError(
    `${site.label} needs ${wanted}, but gets ${KIND_NAMES[flow.kind]}. ${advice(flow.kind, kinds)}`,
    site.at,
  );
}

/** A key that only some kinds of input need. */
export function required<T>(value: T | undefined, key: string, situation: string, site: Site): T {
  if (value === undefined) throw new TopologyError(`${site.label} ${situation} needs "${key}".`, site.at);
  return value;
}

export function warnOfIneffective({ graph, site, step }: StepInput, keys: string[], situation: string): void {
  for (const [key, value] of Object.entries(step)) {
    if (keys.includes(key) && value !== undefined) {
      graph.warn(`"${key}" has no effect on ${site.label} ${situation}.`, site.at);
    }
  }
}

import type { FunctionDefinition, OperationDefinition } from '../definition/model.js';
import { TopologyError, type Graph, type Site } from './graph.js';
import type { TopologyNode, WindowSpec } from './model.js';

/** What an operation receives and hands on. */
export type Flow =
  /** `rekeyed` says that an operation may have changed the key since the last topic. */
  | { kind: 'stream'; node: TopologyNode; rekeyed: boolean }
  | { kind: 'table'; node: TopologyNode }
  | { kind: 'grouped'; node: TopologyNode; window?: WindowSpec; cogroup?: CogroupInput[] }
  /** Its node emits messages that wrap the rows, so the rows' own type is kept in `rowType`. */
  | { kind: 'groupedTable'; node: TopologyNode; rowType: TopologyNode['valueType'] };

export interface CogroupInput {
  grouped: Flow;
  aggregator: FunctionDefinition;
}

/** What a typing rule gets: the operation, and the flow that it is added to. */
export interface RuleInput<Type extends OperationDefinition['type'] = OperationDefinition['type']> {
  graph: Graph;
  site: Site;
  flow: Flow;
  operation: OperationDefinition & { type: Type };
  /** What an earlier pipeline has saved under this name, which has to be of this kind. */
  result<Kind extends Flow['kind']>(name: string, kind: Kind): Flow & { kind: Kind };
}

export const KIND_NAMES = {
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

/** Returns an operation's setting, or fails if it is missing. It is for settings that only some kinds of input need. */
export function required<T>(value: T | undefined, key: string, situation: string, site: Site): T {
  if (value === undefined) throw new TopologyError(`${site.label} ${situation} needs "${key}".`, site.at);
  return value;
}

export function warnOfIneffective({ graph, site, operation }: RuleInput, keys: string[], situation: string): void {
  for (const [key, value] of Object.entries(operation)) {
    if (keys.includes(key) && value !== undefined) {
      graph.warn(`"${key}" has no effect on ${site.label} ${situation}.`, site.at);
    }
  }
}

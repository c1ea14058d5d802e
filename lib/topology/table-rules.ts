import type { FunctionDefinition } from '../definition/model.js';
import type { DataType } from '../values/data-type.js';
import { expectFlow, required, type Flow, type RuleInput } from './flow.js';
import { TopologyError, type Graph, type Site } from './graph.js';
import type { TopologyNode } from './model.js';
import { claimBuffer, claimStore } from './stores.js';
import { partitionedByKey } from './topics.js';
import { typed, type TypedFunction } from './type-checks.js';

declare module './model.js' {
  interface NodeKinds {
    toStream: object;
    table: { store?: string };
    tableFilter: { fn: FunctionDefinition; negate: boolean; store?: string };
    tableMapValue: { fn: FunctionDefinition; store?: string };
    suppress: {
      until: { type: 'timeLimit'; duration: number } | { type: 'windowCloses'; grace: number };
      maxRecords?: number;
      maxBytes?: number;
      buffer: string;
    };
  }
}

export function optionalStore(input: RuleInput, valueType: DataType): string | undefined {
  const { graph, site, flow, operation } = input;
  const declared = 'store' in operation ? operation.store : undefined;
  const needs = { type: 'keyValue' as const, keyType: flow.node.keyType, valueType };
  return declared && claimStore(graph, site, declared, needs).name;
}

function materialise(graph: Graph, node: TopologyNode & { op: 'table' }): void {
  const { keyType, valueType } = node;
  node.store = claimStore(graph, node, undefined, { type: 'keyValue', keyType, valueType, caching: true }).name;
}

/** Lets a table be looked up. If it has no store, the tables from which its rows are computed get one. */
export function allowLookups(graph: Graph, node: TopologyNode): void {
  if ('store' in node && node.store !== undefined) return;
  if (node.op === 'table') materialise(graph, node);
  else for (const parent of graph.parentsOf(node)) allowLookups(graph, parent);
}

/**
 * Makes a table's updates carry the previous value, and lets it be looked up. That may need a store which the
 * definition does not have. With `force` it adds one, and without it returns false.
 */
export function sendOldValues(graph: Graph, node: TopologyNode, force: boolean): boolean {
  if (node.sendsOld) return true;
  if (node.op === 'table' && node.store === undefined) {
    if (!force) return false;
    materialise(graph, node);
  }
  const hasStore = 'store' in node && node.store !== undefined;
  node.sendsOld = hasStore || graph.parentsOf(node).every((parent) => sendOldValues(graph, parent, force));
  return node.sendsOld;
}

export function toTable(input: RuleInput<'toTable'>): Flow {
  const { graph, site } = input;
  const parent = partitionedByKey(input, true);
  const store = optionalStore(input, parent.valueType);
  return { kind: 'table', node: graph.add({ op: 'table', store }, site, [parent], { nullIsValue: false }) };
}

export function toStream({ graph, site, flow, operation }: RuleInput<'toStream'>): Flow {
  const node = graph.add({ op: 'toStream' }, site, [expectFlow(flow, site, 'table').node]);
  if (!operation.mapper) return { kind: 'stream', node, rekeyed: false };
  const fn = typed(operation.mapper, [node.keyType, node.valueType], node.keyType, site);
  return {
    kind: 'stream',
    node: graph.add({ op: 'mapKey', fn }, site, [node], { keyType: fn.resultType }),
    rekeyed: true,
  };
}

export function filterTable(input: RuleInput<'filter' | 'filterNot'>, fn: TypedFunction): Flow {
  const { graph, site, flow, operation } = input;
  const store = optionalStore(input, flow.node.valueType);
  const node = graph.add({ op: 'tableFilter', fn, negate: operation.type === 'filterNot', store }, site, [flow.node]);
  // With the old value, the filter need not send a tombstone for a row that never passed.
  node.sendsOld = sendOldValues(graph, flow.node, false);
  return { kind: 'table', node };
}

export function mapTableValues(input: RuleInput<'transformValue'>, fn: TypedFunction): Flow {
  const { graph, site, flow } = input;
  const store = optionalStore(input, fn.resultType);
  const node = graph.add({ op: 'tableMapValue', fn, store }, site, [flow.node], { valueType: fn.resultType });
  return { kind: 'table', node };
}

/** How long after its end a window of this table can still change. */
function closingDelay(graph: Graph, table: TopologyNode, site: Site): number {
  for (let node: TopologyNode | undefined = table; node; node = graph.parentsOf(node)[0]) {
    if (node.op === 'aggregate' && node.window) {
      return node.window.grace + (node.window.type === 'session' ? node.window.gap : 0);
    }
  }
  throw new TopologyError(
    'suppress until windowCloses needs a windowed aggregation before it. Use timeLimit.',
    site.at,
  );
}

export function suppress({ graph, site, flow, operation }: RuleInput<'suppress'>): Flow {
  const { node: table } = expectFlow(flow, site, 'table');
  const until =
    operation.until === 'timeLimit'
      ? { type: operation.until, duration: required(operation.duration, 'duration', 'until timeLimit', site) }
      : { type: operation.until, grace: closingDelay(graph, table, site) };
  const { maxRecords, maxBytes } = operation;
  const buffer = claimBuffer(graph, site, '-buffer', table.keyType, table.valueType);
  sendOldValues(graph, table, true);
  return { kind: 'table', node: graph.add({ op: 'suppress', until, maxRecords, maxBytes, buffer }, site, [table]) };
}

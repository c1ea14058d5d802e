import type { FunctionDefinition, StoreDefinition } from '../definition/model.js';
import type { DataType } from '../types/data-type.js';
import { expectFlow, required, type Flow, type StepInput } from './flow.js';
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

export function optionalStore(
  { graph, site, flow }: StepInput,
  declared: StoreDefinition | undefined,
  valueType: DataType,
): string | undefined {
  return (
    declared && claimStore(graph, site, declared, { type: 'keyValue', keyType: flow.node.keyType, valueType }).name
  );
}

/**
 * Makes a table's updates carry the previous value, and lets it be looked up.
 * Without `force` it gives up where that would take a store that the definition does not have.
 */
export function sendOldValues(graph: Graph, node: TopologyNode, force: boolean): boolean {
  if (node.sendsOld) return true;
  if (node.op === 'table' && node.store === undefined) {
    if (!force) return false;
    const { keyType, valueType } = node;
    node.store = claimStore(graph, node, undefined, { type: 'keyValue', keyType, valueType, caching: true }).name;
  }
  const hasStore = 'store' in node && node.store !== undefined;
  node.sendsOld = hasStore || graph.parentsOf(node).every((parent) => sendOldValues(graph, parent, force));
  return node.sendsOld;
}

export function toTable(input: StepInput<'toTable'>): Flow {
  const { graph, site, flow, step } = input;
  const parent = partitionedByKey(graph, site, expectFlow(flow, site, 'stream'), true);
  const store = optionalStore(input, step.store, parent.valueType);
  return { kind: 'table', node: graph.add({ op: 'table', store }, site, [parent], { nullIsValue: false }) };
}

export function toStream({ graph, site, flow, step }: StepInput<'toStream'>): Flow {
  const node = graph.add({ op: 'toStream' }, site, [expectFlow(flow, site, 'table').node]);
  if (!step.mapper) return { kind: 'stream', node, rekeyed: false };
  const fn = typed(step.mapper, [node.keyType, node.valueType], node.keyType, site);
  return {
    kind: 'stream',
    node: graph.add({ op: 'mapKey', fn }, site, [node], { keyType: fn.resultType }),
    rekeyed: true,
  };
}

export function filterTable(input: StepInput<'filter' | 'filterNot'>, fn: TypedFunction): Flow {
  const { graph, site, flow, step } = input;
  const store = optionalStore(input, step.store, flow.node.valueType);
  const node = graph.add({ op: 'tableFilter', fn, negate: step.type === 'filterNot', store }, site, [flow.node]);
  // Knowing the old value spares the tombstones of rows that never passed.
  node.sendsOld = sendOldValues(graph, flow.node, false);
  return { kind: 'table', node };
}

export function mapTableValues(input: StepInput<'transformValue'>, fn: TypedFunction): Flow {
  const { graph, site, flow, step } = input;
  const store = optionalStore(input, step.store, fn.resultType);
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

export function suppress({ graph, site, flow, step }: StepInput<'suppress'>): Flow {
  const { node: table } = expectFlow(flow, site, 'table');
  const until =
    step.until === 'timeLimit'
      ? { type: step.until, duration: required(step.duration, 'duration', 'until timeLimit', site) }
      : { type: step.until, grace: closingDelay(graph, table, site) };
  const { maxRecords, maxBytes } = step;
  const buffer = claimBuffer(graph, site, '-buffer', table.keyType, table.valueType);
  sendOldValues(graph, table, true);
  return { kind: 'table', node: graph.add({ op: 'suppress', until, maxRecords, maxBytes, buffer }, site, [table]) };
}

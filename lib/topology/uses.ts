import type { FunctionDefinition } from '../definition/model.js';
import type { StoreSpec, TopologyNode } from './model.js';
import type { TimerSpec } from './timer-rules.js';

/** The user's functions that a node calls, in the order of its settings, which is the order in which they load. */
export function functionsOf(node: TopologyNode): FunctionDefinition[] {
  const settings: unknown[] =
    node.op === 'source'
      ? [node.definition?.timestampExtractor]
      : Object.values('aggregation' in node ? node.aggregation : node).flat();
  return settings.filter((setting): setting is FunctionDefinition => Object.hasOwn(setting ?? {}, 'parameters'));
}

/** The stores that a node's operator keeps or reads. The stores that its Python functions list are not included. */
export function storesOf(node: TopologyNode): string[] {
  const named = node as Partial<Record<'store' | 'buffer' | 'unmatched' | 'subscriptions', string>>;
  const sides = node.op === 'streamJoin' ? node.stores : [];
  return [named.store, named.buffer, named.unmatched, named.subscriptions, ...sides].filter(
    (name) => name !== undefined,
  );
}

/** The operations that derive a table's updates from another's, or send them to another function. */
const TABLE_UPDATE_OPS: TopologyNode['op'][] = [
  'table',
  'tableFilter',
  'tableMapValue',
  'tableJoin',
  'convert',
  'suppress',
  'tableGroupBy',
  'subscribe',
  'respond',
];

export function takesTableUpdates(node: TopologyNode): boolean {
  return TABLE_UPDATE_OPS.includes(node.op) || (node.op === 'sink' && node.internal === true);
}

/** The nodes that a table's updates reach before they become a stream. */
export function derivedFrom(table: TopologyNode, nodes: TopologyNode[]): TopologyNode[] {
  const reached = new Set([table.id]);
  // Parents come before their children.
  return nodes.filter(
    (node) => takesTableUpdates(node) && node.parents.some((id) => reached.has(id)) && reached.add(node.id),
  );
}

/** Whether functions see a store's timestamps. A store that a table or aggregation writes always shows them. */
export function showsTimestamps({ type, timestamped, versioned, manual }: StoreSpec): boolean {
  return type !== 'session' && (timestamped || versioned || !manual);
}

export function timersOf(nodes: TopologyNode[], type?: TimerSpec['type']): TimerSpec[] {
  return nodes.flatMap((node) =>
    node.op === 'punctuate' && node.timer.type === (type ?? node.timer.type) ? node.timer : [],
  );
}

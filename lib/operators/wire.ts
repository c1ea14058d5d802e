import type { TopologyNode } from '../topology/model.js';
import type { TimerSpec } from '../topology/timer-rules.js';
import { functionsOf, showsTimestamps, takesTableUpdates } from '../topology/uses.js';
import type { ProcessorContext, Forward, Operator, Outlet, Punctuation, Wiring } from './operator.js';
import * as registry from './registry.js';

type Op = Exclude<TopologyNode['op'], 'source'>;

/** A type error here means that a node has no operator, or that `npm run generate` has yet to register it. */
const OPERATORS: { [Name in Op]: (wiring: Wiring<Name>) => Operator } = registry;

export interface WiredTimer extends TimerSpec {
  fire(punctuation: Punctuation): void;
}

export interface WiredTopology {
  /** Takes a source's record through every operation. */
  entry(source: TopologyNode): Forward;
  timers: WiredTimer[];
  /** Ends a batch. */
  flush(): void;
}

/** A connection from a parent to `node`. `side` says which of the node's parents that is, counting from 0. */
interface Edge {
  node: TopologyNode;
  side: number;
}

function toAll(children: Wiring['children']): Forward {
  if (children.length === 1) return children[0]!.forward;
  return (record) => {
    for (const { forward } of children) forward(record);
  };
}

/**
 * Makes the operators of a sub-topology and connects them. While `restoring`, a table's rows reach only the tables that
 * are derived from it: the streams behind them have had those rows before.
 */
export function wire(nodes: TopologyNode[], context: ProcessorContext, restoring = false): WiredTopology {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const operators = new Map<number, Operator>();
  const view = (id: number) => operators.get(id)!.view!;

  const listed = new Set(nodes.flatMap(functionsOf).flatMap((fn) => fn.stores));
  const timestamped = [...listed].map((name) => context.store(name)).filter(({ spec }) => showsTimestamps(spec));

  const setRecordTime = (timestamp: number) => {
    for (const store of timestamped) store.recordTime = timestamp;
  };

  function outletOf(id: number): Outlet {
    const node = byId.get(id)!;
    return { keyType: node.keyType, valueType: node.valueType, forward: toAll(childrenOf(node)) };
  }

  /** A table that is joined with itself is both parents of one node. */
  const edgesFrom = (parent: TopologyNode) =>
    nodes.flatMap((node) => node.parents.flatMap((id, side) => (id === parent.id ? [{ node, side }] : [])));

  const reachesInternalTopic = (node: TopologyNode): boolean =>
    node.op === 'sink' ? node.internal === true : edgesFrom(node).some((edge) => reachesInternalTopic(edge.node));

  function inlet({ node, side }: Edge): Forward {
    if (!operators.has(node.id)) {
      const parents = node.parents.map((id) => byId.get(id)!);
      const create = OPERATORS[node.op as Op] as (wiring: Wiring) => Operator;
      const mayCache = !reachesInternalTopic(node);
      const children = childrenOf(node);
      operators.set(
        node.id,
        create({
          node,
          parents,
          children,
          context,
          outcomes: context.outcomesOf(node),
          forward: toAll(children),
          view,
          outletOf,
          setRecordTime,
          mayCache,
          restoring,
        }),
      );
    }
    const { process, processRight = process, processFrom } = operators.get(node.id)!;
    const forward = processFrom?.(side) ?? (side === 0 ? process : processRight);
    if (timestamped.length === 0) return forward;
    return (record) => {
      setRecordTime(record.timestamp);
      forward(record);
    };
  }

  /** Every operator is made, since a join may look rows up in one that gets no record. */
  function childrenOf(parent: TopologyNode): Wiring['children'] {
    const children = edgesFrom(parent).map((edge) => ({
      node: edge.node,
      forward: context.observe(edge.node, inlet(edge)),
    }));
    return children.filter(({ node }) => !restoring || takesTableUpdates(node));
  }

  const sources = nodes.filter((node) => node.op === 'source');
  const entries = new Map(sources.map((node) => [node.id, context.observe(node, toAll(childrenOf(node)))]));
  return {
    entry: (source) => entries.get(source.id)!,
    timers: nodes.flatMap((node) =>
      node.op === 'punctuate' ? { ...node.timer, fire: operators.get(node.id)!.punctuate! } : [],
    ),
    flush() {
      for (const node of nodes) operators.get(node.id)?.flush?.();
    },
  };
}

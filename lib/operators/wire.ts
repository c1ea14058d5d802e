import type { TopologyNode } from '../topology/model.js';
import { aggregate, tableAggregate } from './aggregate.js';
import { chainOperator, isChained, type ChainedNode, type ChainOperator, type ChainStep } from './chain.js';
import { resolve, respond, subscribe } from './foreign-key-join.js';
import { globalLookup, tableLookup } from './lookup-joins.js';
import type { Context, Forward, Operator, Wiring } from './operator.js';
import { dynamicSink, sink } from './sinks.js';
import { convert, mapMetadata, merge, print } from './stateless.js';
import { streamJoin } from './stream-join.js';
import { suppress } from './suppress.js';
import { tableJoin } from './table-join.js';
import { table, tableFilter, tableGroupBy, tableMapValue, toStream } from './tables.js';

type Unchained = Exclude<TopologyNode['op'], ChainedNode['op'] | 'source'>;

const OPERATORS: { [Op in Unchained]: (wiring: Wiring<Op>) => Operator } = {
  aggregate,
  convert,
  dynamicSink,
  globalLookup,
  mapMetadata,
  merge,
  print,
  resolve,
  respond,
  sink,
  streamJoin,
  subscribe,
  suppress,
  table,
  tableAggregate,
  tableFilter,
  tableGroupBy,
  tableJoin,
  tableLookup,
  tableMapValue,
  toStream,
};

export interface WiredTopology {
  /** Takes a source's record through every step. */
  entry(source: TopologyNode): Forward;
  /** By the id of their first node. */
  chains: Map<number, ChainOperator>;
  /** Ends a batch. */
  flush(): void;
}

function toAll(targets: Forward[]): Forward {
  if (targets.length === 1) return targets[0]!;
  return (record) => {
    for (const target of targets) target(record);
  };
}

/** Makes the operators of a sub-topology and connects them. */
export function wire(nodes: TopologyNode[], context: Context): WiredTopology {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const operators = new Map<number, Operator>();
  const chains = new Map<number, ChainOperator>();
  const view = (id: number) => operators.get(id)!.view!;

  /** A table that is joined with itself is both parents of one node. */
  const edgesFrom = (parent: TopologyNode) =>
    nodes.flatMap((node) => node.parents.flatMap((id, side) => (id === parent.id ? [{ node, side }] : [])));

  function chainFrom(root: ChainedNode): ChainOperator {
    const exits: Forward[] = [];
    const stepOf = (node: ChainedNode): ChainStep => ({
      node,
      next: edgesFrom(node).map((edge) => (isChained(edge.node) ? stepOf(edge.node) : exits.push(inlet(edge)) - 1)),
    });
    const chain = chainOperator(stepOf(root), exits, context);
    chains.set(root.id, chain);
    return chain;
  }

  function inlet({ node, side }: { node: TopologyNode; side: number }): Forward {
    if (isChained(node)) return chainFrom(node).process;
    if (!operators.has(node.id)) {
      const parents = node.parents.map((id) => byId.get(id)!);
      const create = OPERATORS[node.op as Unchained] as (wiring: Wiring) => Operator;
      operators.set(node.id, create({ node, parents, context, forward: outlet(node), view }));
    }
    const { process, processRight = process } = operators.get(node.id)!;
    return side === 0 ? process : processRight;
  }

  function outlet(node: TopologyNode): Forward {
    return toAll(edgesFrom(node).map(inlet));
  }

  const entries = new Map(nodes.filter((node) => node.op === 'source').map((node) => [node.id, outlet(node)]));
  return {
    entry: (source) => entries.get(source.id)!,
    chains,
    flush() {
      for (const node of nodes) operators.get(node.id)?.flush?.();
    },
  };
}

import { didYouMean } from '../definition/findings.js';
import type { Definition } from '../definition/model.js';
import { TopologyError, type Graph } from './graph.js';
import { connectedGroups } from './groups.js';
import type { StoreSpec, SubTopology, TopologyNode } from './model.js';
import { functionsOf, storesOf } from './uses.js';

function storesUsedBy(graph: Graph, node: TopologyNode): StoreSpec[] {
  const all = [...graph.stores.values()];
  const listed = functionsOf(node).flatMap((fn) =>
    fn.stores.map((name) => {
      const store = all.find((candidate) => candidate.alias === name) ?? graph.stores.get(name);
      if (store) return store;
      const hint = didYouMean(name, [...graph.stores.keys()]);
      throw new TopologyError(`${fn.name} lists the store "${name}", which does not exist.${hint}`, fn.at);
    }),
  );
  return [...storesOf(node).map((name) => graph.stores.get(name)!), ...listed];
}

function namesOf(graph: Graph, definition: Definition, nodes: TopologyNode[], global: boolean): string[] {
  const sources = nodes.filter((node) => node.op === 'source');
  const tables = sources.flatMap(({ definition: topic }) => (topic && topic.kind !== 'stream' ? [topic] : []));
  const tableNames = tables.map((table) => `table-${table.name ?? table.topic}`);
  if (global) return tableNames;
  const fromTables = definition.pipelines.filter(
    ({ from }) => from.kind === 'table' && tables.some((table) => table.topic === from.topic),
  );
  const pipelines = [
    ...sources.filter((node) => node.label === 'from').map((node) => node.pipeline),
    ...fromTables.map((pipeline) => pipeline.name),
  ];
  const internal = sources.flatMap((node) => graph.internalTopics.get(node.topic)?.label ?? []);
  return [...pipelines.sort(), ...internal.sort(), ...tableNames.sort()];
}

/** Nodes belong together when records pass between them without a topic, or when they share a store. */
export function splitIntoSubTopologies(graph: Graph, definition: Definition): SubTopology[] {
  const isGlobalTable = (node: TopologyNode) =>
    graph.parentsOf(node).some((parent) => parent.op === 'source' && parent.definition?.kind === 'globalTable');
  const globalStores = graph.nodes.filter(isGlobalTable).flatMap((node) => storesUsedBy(graph, node));
  const ownStores = (node: TopologyNode) =>
    storesUsedBy(graph, node).filter((store) => isGlobalTable(node) || !globalStores.includes(store));

  const links = graph.nodes.map((node): (TopologyNode | StoreSpec)[] => [
    node,
    ...graph.parentsOf(node),
    ...('table' in node ? [graph.nodes[node.table]!] : []),
    ...ownStores(node),
  ]);
  return connectedGroups(links).map((group) => {
    const nodes = group.filter((member) => 'op' in member).sort((a, b) => a.id - b.id);
    const stores = [...new Set(nodes.flatMap(ownStores))];
    const used = new Set(nodes.flatMap((node) => storesUsedBy(graph, node)));
    const global = nodes.some(isGlobalTable);
    const topics = nodes.flatMap((node) => (node.op === 'source' ? [node.topic] : []));
    return {
      names: namesOf(graph, definition, nodes, global),
      nodes,
      stores,
      global,
      globalStores: [...used].filter((store) => !stores.includes(store)).map((store) => store.name),
      copartitioned: connectedGroups(graph.copartitioned.filter((set) => set.every((topic) => topics.includes(topic)))),
    };
  });
}

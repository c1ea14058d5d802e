import type { StoreDefinition } from '../definition/model.js';
import { ANY, type DataType } from '../values/data-type.js';
import { TopologyError, type Graph, type Site } from './graph.js';
import type { StoreSpec } from './model.js';
import { expectAssignable } from './type-checks.js';

type Needs = Pick<StoreSpec, 'type' | 'keyType' | 'valueType'> & Partial<StoreSpec>;

/** What Kafka Streams gives an operation that names no store. */
const DEFAULTS = {
  persistent: true,
  timestamped: true,
  caching: false,
  versioned: false,
  historyRetention: 0,
  windowSize: 0,
  retention: 0,
  retainDuplicates: false,
};

/** Gives an operation the store that it declares, or else a default one with the properties in `needs`. */
export function claimStore(
  graph: Graph,
  site: Site,
  declared: StoreDefinition | undefined,
  needs: Needs,
  suffix = '-store',
): StoreSpec {
  const name = needs.name ?? declared?.name ?? graph.stableName(site, suffix);
  if (declared && declared.type !== needs.type) {
    const message = `${site.label} needs a store of type ${needs.type}, but "${name}" is of type ${declared.type}.`;
    throw new TopologyError(message, declared.at);
  }
  const owner = graph.stores.get(name);
  if (owner) {
    const message = `Store "${name}" already belongs to another step or table. Give each its own store.`;
    throw new TopologyError(message, site.at);
  }
  const { keyType, valueType } = needs;
  if (declared?.keyType) expectAssignable(`The keyType of store "${name}"`, declared.keyType, keyType, site);
  if (declared?.valueType) expectAssignable(`The valueType of store "${name}"`, declared.valueType, valueType, site);
  const store: StoreSpec = { ...DEFAULTS, at: site.at, ...needs, ...declared, name, keyType, valueType };
  graph.stores.set(name, store);
  return store;
}

/** A store that an operator keeps for itself. */
export function claimBuffer(graph: Graph, site: Site, suffix: string, keyType: DataType, valueType: DataType): string {
  return claimStore(graph, site, undefined, { type: 'keyValue', keyType, valueType, internal: true }, suffix).name;
}

/** The stores that no operation has claimed are there for functions to use. */
export function addManualStores(graph: Graph, declared: StoreDefinition[]): void {
  for (const store of declared) {
    if (store.name === undefined || graph.stores.has(store.name)) continue;
    const { keyType = ANY, valueType = ANY } = store;
    graph.stores.set(store.name, { ...store, name: store.name, keyType, valueType, manual: true });
  }
}

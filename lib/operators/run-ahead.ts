import type { TopologyNode } from '../topology/model.js';
import { functionsOf, storesOf } from '../topology/uses.js';
import { isChained } from './chain.js';
import type { ProcessorContext } from './operator.js';

/**
 * Makes the test of whether the chain that starts at a node may work on later records before the operators behind it
 * have had the earlier ones. It may if no function behind it could notice, and it reads no store that they write.
 */
export function runAheadRule(nodes: TopologyNode[], context: ProcessorContext): (start: TopologyNode) => boolean {
  const reachedFrom = (start: TopologyNode, follow: (node: TopologyNode) => boolean) => {
    const reached = new Set([start.id]);
    // Parents come before their children.
    return nodes.filter(
      (node) => node === start || (follow(node) && node.parents.some((id) => reached.has(id)) && reached.add(node.id)),
    );
  };
  return (start) => {
    const all = reachedFrom(start, () => true);
    const chained = reachedFrom(start, isChained);
    const behind = all.filter((node) => !chained.includes(node));
    const readsStores = chained.flatMap(functionsOf).some((fn) => fn.stores.length > 0);
    if (readsStores && behind.some((node) => storesOf(node).length > 0)) return false;
    return behind.flatMap(functionsOf).length === 0 || all.flatMap(functionsOf).every(context.isPure);
  };
}

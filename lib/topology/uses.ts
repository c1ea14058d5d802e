import type { FunctionDefinition } from '../definition/model.js';
import type { TopologyNode } from './model.js';

/** The user's functions that a node calls. */
export function functionsOf(node: TopologyNode): FunctionDefinition[] {
  const holders = [node as object, 'aggregation' in node ? node.aggregation : {}] as Partial<
    Record<string, FunctionDefinition>
  >[];
  const keys = ['fn', 'mapper', 'extractor', 'joiner', 'partitioner', 'initializer', 'adder', 'subtractor', 'merger'];
  const extractor = node.op === 'source' ? node.definition?.timestampExtractor : undefined;
  return [extractor, ...holders.flatMap((holder) => keys.map((key) => holder[key]))].filter((fn) => fn !== undefined);
}

/** The stores that a node's operator keeps or reads. Those that its functions list come on top. */
export function storesOf(node: TopologyNode): string[] {
  const named = node as Partial<Record<'store' | 'buffer' | 'unmatched' | 'subscriptions', string>>;
  const sides = node.op === 'streamJoin' ? node.stores : [];
  return [named.store, named.buffer, named.unmatched, named.subscriptions, ...sides].filter(
    (name) => name !== undefined,
  );
}

import { TopologyError, type Graph } from './graph.js';
import { connectedGroups } from './groups.js';
import type { InternalTopic } from './model.js';

/** An internal topic has the count that it is given, else that of the topics it is joined with, else its sources'. */
export function sizeInternalTopics(graph: Graph): InternalTopic[] {
  const classes = connectedGroups([
    ...graph.copartitioned,
    ...[...graph.internalTopics.keys()].map((topic) => [topic]),
  ]);
  const sinkOf = (topic: string) => graph.nodes.find((node) => node.op === 'sink' && node.topic === topic)!;

  /** What decides a topic's count: fixed counts, or the names of external topics. */
  const deciders = (topic: string, seen: Set<string>): (number | string)[] => {
    if (!graph.internalTopics.has(topic)) return [topic];
    if (seen.has(topic)) return [];
    const peers = classes.find((members) => members.includes(topic))!;
    const fixed = [...new Set(peers.flatMap((peer) => graph.internalTopics.get(peer)?.partitions ?? []))];
    if (fixed.length > 1) {
      throw new TopologyError(
        `Joined topics need equal partition counts, but get ${fixed.join(' and ')}.`,
        sinkOf(topic).at,
      );
    }
    if (fixed.length > 0) return fixed;
    const external = peers.filter((peer) => !graph.internalTopics.has(peer));
    if (external.length > 0) return external;
    for (const peer of peers) seen.add(peer);
    return peers.flatMap((peer) => graph.sourceTopics(sinkOf(peer))).flatMap((source) => deciders(source, seen));
  };

  return [...graph.internalTopics.keys()].map((name) => {
    const found = [...new Set(deciders(name, new Set()))];
    const like = found.filter((decider) => typeof decider === 'string');
    return { name, partitions: like.length > 0 ? { like } : Math.max(...(found as number[])) };
  });
}

import { derivedFrom } from '../topology/uses.js';
import type { PipelineFunction, Plan } from './model.js';

/** It keeps rows that another function's table sends it as changes, so it cannot go on from empty stores alone. */
function mirrorsTable({ topology }: PipelineFunction): boolean {
  return topology.nodes.some(({ op }) => op === 'tableAggregate' || op === 'respond' || op === 'resolve');
}

/** It sends the changes of a table that comes from a stream, and so cannot be restored. */
function sendsTableOfStream({ topology: { nodes } }: PipelineFunction): boolean {
  const restored = nodes.flatMap((node) =>
    node.op === 'source' && node.definition && node.definition.kind !== 'stream' ? derivedFrom(node, nodes) : [],
  );
  return nodes.some(
    (node) =>
      (node.op === 'aggregate' || (node.op === 'table' && !restored.includes(node))) &&
      derivedFrom(node, nodes).some(({ op }) => op === 'sink'),
  );
}

/** The other functions that have to be reset with these for the results to stay right. */
export function alsoToReset({ pipelines }: Plan, chosen: PipelineFunction[]): PipelineFunction[] {
  const feeds = (sender: PipelineFunction, reader: PipelineFunction) =>
    reader.inputs.some(({ topic, kind }) => kind === 'internal' && sender.outputs.includes(topic));
  const all = new Set(chosen);
  // These send rows as new that their readers already have.
  const refilled = new Set(chosen.filter((fn) => mirrorsTable(fn) || sendsTableOfStream(fn)));
  for (const fn of refilled) {
    for (const other of pipelines) {
      const isSender = mirrorsTable(fn) && feeds(other, fn);
      if (isSender || feeds(fn, other)) all.add(other);
      if (feeds(fn, other) || (isSender && mirrorsTable(other))) refilled.add(other);
    }
  }
  return [...all].filter((fn) => !chosen.includes(fn));
}

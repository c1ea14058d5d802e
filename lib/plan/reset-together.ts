import type { PipelineFunction, Plan } from './model.js';

/**
 * Whether a function keeps rows of another function's table. It gets only their changes, so it cannot be reset alone.
 */
function mirrorsTable({ topology }: PipelineFunction): boolean {
  return topology.nodes.some(({ op }) => op === 'tableAggregate' || op === 'respond' || op === 'resolve');
}

/** The other functions that have to be reset with these for the results to stay right. */
export function alsoToReset({ pipelines }: Plan, chosen: PipelineFunction[]): PipelineFunction[] {
  const feeds = (sender: PipelineFunction, reader: PipelineFunction) =>
    reader.inputs.some(({ topic, kind }) => kind === 'internal' && sender.outputs.includes(topic));
  const all = new Set(chosen);
  // A table that is filled again may lack rows that it once sent, so its readers have to be reset too.
  const sendsTable = ({ topology }: PipelineFunction) => topology.nodes.some(({ op }) => op === 'tableGroupBy');
  const refilled = new Set(chosen.filter((fn) => mirrorsTable(fn) || sendsTable(fn)));
  for (const fn of refilled) {
    for (const other of pipelines) {
      const isSender = mirrorsTable(fn) && feeds(other, fn);
      if (isSender || feeds(fn, other)) all.add(other);
      if (feeds(fn, other) || (isSender && mirrorsTable(other))) refilled.add(other);
    }
  }
  return [...all].filter((fn) => !chosen.includes(fn));
}

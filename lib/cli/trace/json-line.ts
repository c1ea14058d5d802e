// An entry of the trace, as a line of JSON. Keys and values are spliced in as text, which keeps their numbers exact.
import type { TraceEntry, TraceStep } from './model.js';
import { jsonOf, type StoreChange, type TracedRecord } from './snapshots.js';
import { nameOf } from './text.js';

const recordJson = ({ key, value, timestamp }: TracedRecord) =>
  `{"key":${key},"value":${value},"timestamp":${timestamp}}`;
const changeJson = ({ store, window, key, value }: StoreChange) =>
  `${JSON.stringify({ store, window }).slice(0, -1)},"key":${jsonOf(key)},"value":${jsonOf(value)}}`;

function stepJson({ node, record, changes, outputs, ends }: TraceStep, parent: number | undefined): string {
  const start = `{"operation":${JSON.stringify(nameOf(node))}${parent === undefined ? '' : `,"parent":${parent}`}`;
  const records = `${record ? `,"in":${recordJson(record)}` : ''},"out":[${outputs.map((output) => recordJson(output.record)).join()}]`;
  return `${start},"ends":${ends.length > 0 ? JSON.stringify(ends) : '[]'}${records},"changes":[${changes.map(changeJson).join()}]}`;
}

export function entryJson(entry: TraceEntry, test?: string): string {
  const { cause, kind, place, trigger, steps, task, isUndone } = entry;
  const flat: string[] = [];
  const visit = (step: TraceStep, parent?: number) => {
    const index = flat.push(stepJson(step, parent)) - 1;
    for (const output of step.outputs) for (const next of output.steps) visit(next, index);
  };
  for (const step of steps) visit(step);
  const { name, file, line } = cause;
  const { topic, partition, offset } = place ?? {};
  const fields = JSON.stringify({
    test,
    cause: name,
    file,
    line,
    kind,
    topic,
    partition,
    offset,
    trigger: trigger?.name,
    undone: isUndone,
    function: entry.function,
    task,
  });
  return `${fields.slice(0, -1)},"steps":[${flat.join()}]}`;
}

// An entry of the trace, as a line of JSON. Keys and values are spliced in as text, which keeps their numbers exact.
import type { AggregatorCall, StoreAccess, TraceEntry, TraceStep } from './model.js';
import { jsonOf, type TracedRecord } from './snapshots.js';
import { nameOf } from './text.js';

const recordJson = ({ key, value, timestamp }: TracedRecord) =>
  `{"key":${key},"value":${value},"timestamp":${timestamp}}`;

function accessJson({ spec, window, key, value, before, writer, similar }: StoreAccess): string {
  const start = JSON.stringify({ store: spec.name, window, writtenBy: writer?.cause?.name }).slice(0, -1);
  const more =
    (before === undefined ? '' : `,"before":${jsonOf(before)}`) +
    (similar ? `,"similarKey":${jsonOf(similar.key)}` : '');
  return `${start},"key":${jsonOf(key)},"value":${jsonOf(value)}${more}}`;
}

const callJson = ({ role, before, after }: AggregatorCall) =>
  `{"function":"${role}","before":${jsonOf(before)},"after":${jsonOf(after)}}`;

function stepJson(step: TraceStep, parent: number | undefined): string {
  const { node, record, reads, calls, changes, jump, timeSetBy, outputs, ends } = step;
  const streamTime = jump ?? (timeSetBy && { setBy: timeSetBy.cause.name });
  const start = JSON.stringify({
    operation: nameOf(node),
    parent,
    ends,
    streamTime,
    moreReads: step.hasMoreReads || undefined,
  }).slice(0, -1);
  const records = `${record ? `,"in":${recordJson(record)}` : ''},"out":[${outputs.map((output) => recordJson(output.record)).join()}]`;
  const stores = `"reads":[${reads.map(accessJson).join()}],"changes":[${changes.map(accessJson).join()}]`;
  return `${start}${records},${stores}${calls ? `,"calls":[${calls.map(callJson).join()}]` : ''}}`;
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
    kafkaTimestamp: entry.kafkaTimestamp,
    trigger: trigger?.name,
    undone: isUndone,
    function: entry.function,
    task,
  });
  return `${fields.slice(0, -1)},"steps":[${flat.join()}]}`;
}

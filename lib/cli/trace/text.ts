// An entry of the trace, for a person.
import { describeTime, operationName, OUTCOMES } from '../../operators/outcomes.js';
import type { TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import { messageText } from './internal-messages.js';
import { isLost, type EndReason, type TraceEnd, type TraceEntry, type TraceStep } from './model.js';
import { jsonOf, type StoreChange, type TracedRecord } from './snapshots.js';

const LONGEST_JSON = 300;
const LONGEST_DETAIL = 4000;

export const END_WORDS: Record<EndReason, string> = {
  ...OUTCOMES,
  noPartner: 'without a partner',
  written: 'written to',
  stored: 'stored',
  consumed: 'ends here',
  answered: 'sent to the rows that refer to it',
  replay: 'passed over as a replay',
  unexplained: 'goes no further',
};

/** The line of an operation starts with the name of its `node`. */
export interface TraceLine {
  depth: number;
  text: string;
  node?: TopologyNode;
  isDrop?: boolean;
  /** Of a heading: the node at which its entry starts. */
  start?: TopologyNode;
}

const names = new WeakMap<TopologyNode, string>();

export function nameOf(node: TopologyNode): string {
  if (!names.has(node)) names.set(node, operationName(node));
  return names.get(node)!;
}

export function entryText(entry: TraceEntry): string {
  return entryLines(entry)
    .map(({ depth, node, text }) => '  '.repeat(depth) + (node ? nameOf(node) : '') + text)
    .join('\n');
}

export function entryLines(entry: TraceEntry): TraceLine[] {
  const { record, node: start } = entry.steps[0] ?? {};
  const lines: TraceLine[] = [{ depth: 0, start, text: headingOf(entry) + (record ? `: ${recordText(record)}` : '') }];
  for (const step of entry.steps) {
    // Reading a topic needs no line of its own, unless the record ends there.
    const isRead = step.node.op === 'source' && step.ends.length === 0;
    for (const shown of isRead ? step.outputs.flatMap(({ steps }) => steps) : [step]) addStep(shown, 1, lines);
  }
  if (entry.isUndone) lines.push({ depth: 1, text: 'Nothing of this was stored or written.' });
  return lines;
}

/** When a held record was released or has ended. */
export function momentOf({ cause, trigger }: TraceEntry): string {
  return trigger ? (trigger === cause ? 'at once' : `after ${trigger.name}`) : 'at the end of the batch';
}

function headingOf(entry: TraceEntry): string {
  const { cause, kind, place } = entry;
  // A record without a line is named by its topic already.
  if (kind === 'read')
    return entry.isFirst && cause.line === undefined ? cause.name : `${cause.name}, read from ${place!.topic}`;
  return kind === 'punctuation'
    ? cause.name
    : `${cause.name}, ${kind === 'released' ? 'released ' : ''}${momentOf(entry)}`;
}

function addStep({ node, record, changes, outputs, ends }: TraceStep, depth: number, lines: TraceLine[]): void {
  const text = ends.length > 0 ? `: ${[...new Set(ends.map(endText))].join('; ')}` : '';
  lines.push({ depth, node, text, isDrop: ends.some(({ reason }) => isLost(reason)) });
  for (const change of changes) lines.push({ depth: depth + 1, text: changeText(change) });
  for (const output of outputs) {
    if (outputs.length > 1 || !output.record.equals(record))
      lines.push({ depth: depth + 1, text: `gives ${recordText(output.record, record)}` });
    // Only a fork moves the lines to the right, so that a long pipeline stays readable.
    const deeper = outputs.length > 1 ? depth + 2 : depth;
    for (const [n, step] of output.steps.entries()) {
      if (n > 0) lines.push({ depth: deeper, text: `and also from ${nameOf(node)}:` });
      addStep(step, deeper, lines);
    }
  }
}

export function endText({ reason, topic, detail }: TraceEnd): string {
  const isDropped = isLost(reason) && reason !== 'failed';
  const words = `${isDropped ? 'dropped, ' : ''}${END_WORDS[reason]}${reason === 'written' ? ` ${topic}` : ''}`;
  return detail ? `${words} (${short(detail, LONGEST_DETAIL).replaceAll('\n', '\n      ')})` : words;
}

/** The time is left out where it is that of the record `before`. */
export function recordText({ key, value, message, timestamp }: TracedRecord, before?: TracedRecord): string {
  const time = timestamp === before?.timestamp ? '' : ` at ${describeTime(timestamp)}`;
  return `${short(key)} ${short(message ? messageText(message, value) : value)}${time}`;
}

function changeText({ store, key, value, window }: StoreChange): string {
  const span = window ? ` from ${describeTime(window.start)} to ${describeTime(window.end)}` : '';
  return `store ${store}: ${shortJson(key)}${span} ${value === null ? 'is deleted' : `= ${shortJson(value)}`}`;
}

export const shortJson = (datum: Datum) => short(jsonOf(datum));

/** It makes a copy, since a slice would keep the whole text in memory. */
function short(text: string, length = LONGEST_JSON): string {
  return text.length > length ? `${Buffer.from(text.slice(0, length)).toString()}…` : text;
}

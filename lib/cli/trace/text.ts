// An entry of the trace, for a person.
import { describeSpan, describeTime, operationName, OUTCOMES } from '../../operators/outcomes.js';
import type { TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import { messageText } from './internal-messages.js';
import {
  isLost,
  isSameEntry,
  type StoreAccess,
  type EndReason,
  type TimeSetter,
  type TraceCause,
  type TraceEnd,
  type TraceEntry,
  type TraceStep,
} from './model.js';
import { jsonOf, type TracedRecord } from './snapshots.js';

const LONGEST_JSON = 300;
const LONGEST_DETAIL = 4000;
const INVISIBLE = /(?![ \n\t])[\p{Cc}\p{Cf}\p{Z}\p{Default_Ignorable_Code_Point}]/gu;

export const END_WORDS: Record<EndReason, string> = {
  ...OUTCOMES,
  noPartner: 'never found a partner',
  stillWaiting: 'still waiting',
  written: 'written to',
  stored: 'stored',
  consumed: 'ends here',
  answered: 'sent to the rows that refer to it',
  replay: 'passed over as a replay',
  unexplained: 'goes no further',
};

/** Another record that a line names, and what is known here of its way. */
export interface TraceReference {
  cause: TraceCause;
  lines?: TraceLine[];
}

/** The line of an operation starts with the name of its `node`. */
export interface TraceLine {
  depth: number;
  text: string;
  node?: TopologyNode;
  isDrop?: boolean;
  /** Of a heading: the node at which its entry starts. */
  start?: TopologyNode;
  refersTo?: TraceReference;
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
  if (entry.isTold) return [];
  const { trigger, kafkaTimestamp } = entry;
  const { record, node: start, ends = [] } = entry.steps[0] ?? {};
  const heading = { depth: 0, start, text: headingOf(entry), refersTo: trigger && { cause: trigger } };
  if (entry.kind === 'ended' && ends[0]?.reason === 'replaced')
    return [{ ...heading, text: `${heading.text}: ${END_WORDS.replaced}, at ${nameOf(start!)}` }];
  if (record) heading.text += `: ${recordText(record)}`;
  const lines: TraceLine[] = [heading];
  if (record && kafkaTimestamp !== undefined && kafkaTimestamp !== record.timestamp)
    lines.push({
      depth: 1,
      text: `its timestampExtractor gave that time; in Kafka it has ${describeTime(kafkaTimestamp)}`,
    });
  for (const step of entry.steps) {
    // Reading a topic needs no line of its own, unless the record ends there.
    const isRead = step.node.op === 'source' && step.ends.length === 0;
    for (const shown of isRead ? step.outputs.flatMap(({ steps }) => steps) : [step]) addStep(shown, 1, lines);
  }
  if (entry.isUndone) lines.push({ depth: 1, text: 'Nothing of this was stored or written.' });
  return lines;
}

/** When a held record was released or has ended. */
export function momentOf({ cause, kind, trigger }: TraceEntry): string {
  if (kind === 'remaining') return 'at the end of the run';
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

function addStep(step: TraceStep, depth: number, lines: TraceLine[]): void {
  const { node, record, outputs, ends } = step;
  const text = ends.length > 0 ? `: ${endsText(step)}` : '';
  lines.push({
    depth,
    node,
    text,
    isDrop: ends.some(({ reason }) => isLost(reason)),
    refersTo: step.timeSetBy && referenceTo(step.timeSetBy),
  });
  for (const line of workLines(step, depth + 1)) lines.push(line);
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

/** The detail of a record that is late or waits ends with the stream time. */
export function endsText({ ends, timeSetBy }: TraceStep): string {
  const named = (end: TraceEnd) =>
    timeSetBy && ['late', 'partlyLate', 'waiting'].includes(end.reason)
      ? { ...end, detail: `${end.detail}, set by ${timeSetBy.cause.name}` }
      : end;
  return [...new Set(ends.map(named).map(endText))].join('; ');
}

export function referenceTo({ cause, node, record, jump }: TimeSetter): TraceReference {
  const lines = [
    { depth: 1, node, text: `: ${recordText(record)}` },
    { depth: 2, text: jumpText(jump) },
  ];
  return { cause, lines };
}

function jumpText({ from, to }: TimeSetter['jump']): string {
  return `moves stream time${from === undefined ? '' : ` by ${describeSpan(to - from)},`} to ${describeTime(to)}`;
}

/** What an operation has done to its stream time and its stores. */
export function workLines(
  { node, jump, reads, hasMoreReads, calls = [], changes }: TraceStep,
  depth: number,
): TraceLine[] {
  // A write says what was there before, which is all that an operator's own read would add.
  const isShown = (read: StoreAccess) =>
    read.spec.manual || !changes.some((change) => change.before !== undefined && isSameEntry(change, read));
  const lines = [
    jump ? { text: jumpText(jump) } : [],
    reads.filter(isShown).map((read) => accessLine(read, node)),
    hasMoreReads ? { text: 'and reads more' } : [],
    calls.map(({ role, before, after }) => ({
      text: `the ${role} turns ${shortJson(before)} into ${shortJson(after)}`,
    })),
    changes.map((change) => accessLine(change, node)),
  ];
  return lines.flat().map((line) => ({ ...line, depth }));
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

function accessLine(access: StoreAccess, node: TopologyNode): Pick<TraceLine, 'text' | 'refersTo'> {
  const { isWrite, value, before, writer, similar, isNew } = access;
  const by = writer?.cause && `${writer.isDeletion ? 'deleted' : 'written'} by ${writer.cause.name}`;
  const remarks = isWrite
    ? before !== undefined && before !== null && [`was ${shortJson(before)}`, by]
    : [
        by,
        isNew && 'never written so far',
        similar &&
          `${shortJson(similar.key)}${similar.cause ? `, written by ${similar.cause.name},` : ''} differs only in white space, case or type`,
      ];
  const remark = (remarks || []).filter(Boolean).join(isWrite ? ', ' : '; ');
  const text = `${entryOfStore(access, node, isWrite)}${remark && ` (${remark})`}`;
  const other = similar ?? writer;
  if (!other?.cause) return { text };
  const { cause } = other;
  const written = { ...access, value: isWrite ? (before ?? null) : value };
  const lines: TraceLine[] = [
    { depth: 1, node: other.node, text: '' },
    { depth: 2, text: similar ? `writes the key ${shortJson(similar.key)}` : entryOfStore(written, other.node, true) },
  ];
  return { text, refersTo: { cause, lines } };
}

function entryOfStore({ spec, key, value, window }: StoreAccess, node: TopologyNode, isWrite: boolean): string {
  // A stream join files a record under its time. The end of that window plays no part.
  const isTime = node.op === 'streamJoin' && !spec.manual;
  const span =
    window &&
    (isTime
      ? ` at ${describeTime(window.start)}`
      : ` from ${describeTime(window.start)} to ${describeTime(window.end)}`);
  const absent = isWrite
    ? 'is deleted'
    : spec.type === 'keyValue' || window
      ? 'has no value'
      : 'has no value in the time sought';
  return `${isWrite ? 'store' : 'read'} ${spec.name}: ${shortJson(key)}${span ?? ''} ${value === null ? absent : `= ${shortJson(value)}`}`;
}

/** Spells what cannot be seen, or looks like a space, as JSON's escapes. */
export function visible(text: string): string {
  const escaped = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(INVISIBLE, (character) => character.split('').map(escaped).join(''));
}

export const shortJson = (datum: Datum) => short(jsonOf(datum));

/** It makes a copy, since a slice would keep the whole text in memory. */
function short(text: string, length = LONGEST_JSON): string {
  return visible(text.length > length ? `${Buffer.from(text.slice(0, length)).toString()}…` : text);
}

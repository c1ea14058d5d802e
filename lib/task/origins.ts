// A record on an internal topic says which input record caused it, so that its reader can drop a replay.
import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { EntryHead } from '../state/commit/log.js';
import type { TaskHeader, OriginMark } from '../state/stored.js';
import { SetupError } from '../support/errors.js';
import { describePlace } from './error-policy.js';
import { isBrokerId, mayBeSameTopic } from './topic-ids.js';

const ORIGIN_HEADER = 'ksml.origin';
const NONE = '-';
const RESTORED = 'r';
/** How many creations of a sender's topic are told apart. */
const MOST_MARKS = 3;

export interface Origin extends Pick<OriginMark, 'topicId' | 'offset' | 'index' | 'outputIndex' | 'restored'> {
  /** `<topic>/<partition>`, or the epoch of a task that wrote format 1. */
  sender: string;
  /** Like `outputIndex`, it counts only in a comparison with format 1. */
  timestamp: number;
}

function withHeader(record: OutputRecord, text: string): OutputRecord {
  return { ...record, headers: [...record.headers, { key: ORIGIN_HEADER, value: Buffer.from(text) }] };
}

export function withOrigin(record: OutputRecord, origin: Required<Pick<Origin, 'index'>> & Origin): OutputRecord {
  const { sender, offset, outputIndex, timestamp, index, topicId = NONE, restored } = origin;
  const kind = restored ? RESTORED : NONE;
  return withHeader(record, `2 ${sender} ${offset} ${outputIndex} ${timestamp} ${index} ${topicId} ${kind}`);
}

/** Log entries of format 1 hold their records without an origin, which has to be the same each time they are sent. */
export function withEntryOrigin(record: OutputRecord, { epoch, sequence }: EntryHead, index: number): OutputRecord {
  return withHeader(record, `1 ${epoch} ${sequence} ${index} 0`);
}

export function originOf(record: InputRecord): Origin {
  const header = record.headers.at(-1);
  const words = (header?.key === ORIGIN_HEADER && header.value ? Buffer.from(header.value).toString() : '').split(' ');
  const [format, sender = '', , , , , topicId, kind] = words;
  const numbers = words.slice(2, 6).map(Number);
  const isWhole = format === '1' ? words.length === 5 : format === '2' && words.length === 8;
  if (!isWhole || !numbers.every(Number.isSafeInteger)) {
    throw new SetupError(
      `The record at ${describePlace(record)} lacks a "${ORIGIN_HEADER}" header of format 1 or 2. ` +
        'Only this service may write to its internal topics.',
    );
  }
  const [offset, outputIndex, timestamp, index] = numbers as [number, number, number, number?];
  const restored = kind === RESTORED || undefined;
  return { sender, offset, outputIndex, timestamp, index, topicId: topicId === NONE ? undefined : topicId, restored };
}

/** What a record does to the marks of its internal topic. `marks` are those of the sender that is named `key`. */
export interface MarkUpdate {
  key: string;
  marks: OriginMark[];
  isReplay: boolean;
  /** It is a restored row, and the reader keeps the updates that it has had instead. */
  isUnneeded?: boolean;
}

/** Senders send in order, so a record at or below its sender's mark is a replay. */
export function updateMarks(topic: string, origin: Origin, all: TaskHeader['origins']): MarkUpdate {
  const key = `${topic}/${origin.sender}`;
  const marks = all[key] ?? [];
  if (origin.restored && hasHadUpdates(topic, origin.sender, all))
    return { key, marks, isReplay: true, isUnneeded: true };
  const { topicId } = origin;
  const exact = marks.findIndex((mark) => mark.topicId === topicId);
  const at = exact >= 0 ? exact : marks.findIndex((mark) => mayBeSameTopic(mark.topicId, topicId));
  if (at < 0) return { key, marks: [markOf(origin), ...marks].slice(0, MOST_MARKS), isReplay: false };
  const [mark, isReplay] = nextMark(origin, marks[at]!);
  return { key, marks: mark === marks[at] ? marks : marks.with(at, mark), isReplay };
}

function nextMark(origin: Origin, current: OriginMark): [mark: OriginMark, isReplay: boolean] {
  // Format 1 has no topic id. A sender that goes back to a record newer than all before it seems to read a new topic,
  // unless it then sends a record that may have come before.
  const { format1 } = current;
  const isInDoubt = format1 !== undefined && !isAhead(origin, format1);
  const mark = isInDoubt && origin.timestamp <= format1.latestTimestamp! ? format1 : current;
  if (isAhead(origin, mark)) return [{ ...markOf(origin, mark), format1: isInDoubt ? format1 : undefined }, false];
  if (mark.latestTimestamp === undefined) return [mark, true];
  if (!mark.replaying && origin.timestamp > mark.latestTimestamp)
    return [{ ...markOf(origin), format1: { ...mark, format1: undefined } }, false];
  const { topicId } = origin;
  return [
    { ...mark, ...(topicId === undefined ? { replaying: true } : { topicId, latestTimestamp: undefined }) },
    true,
  ];
}

function isAhead({ offset, index, outputIndex }: Origin, mark: OriginMark): boolean {
  if (offset !== mark.offset) return offset > mark.offset;
  if (index !== undefined && mark.index !== undefined) return index > mark.index;
  // The mark shows that this record's first output has come, whatever other sinks a deploy has added.
  return index !== 0 && outputIndex > mark.outputIndex;
}

function markOf({ topicId, offset, index, outputIndex, restored, timestamp }: Origin, before?: OriginMark): OriginMark {
  const isFormat1 = index === undefined && (!before || before.latestTimestamp !== undefined);
  const latestTimestamp = isFormat1 ? Math.max(timestamp, before?.latestTimestamp ?? timestamp) : undefined;
  const id = isBrokerId(topicId) ? topicId : (before?.topicId ?? topicId);
  return { topicId: id, offset, index, outputIndex, restored, latestTimestamp };
}

/** A reader that has had a task's own updates needs none of the rows that this task restores. */
function hasHadUpdates(topic: string, sender: string, all: TaskHeader['origins']): boolean {
  const partition = sender.split('/')[1];
  return Object.entries(all).some(([key, [mark]]) => {
    // An epoch has no partition, so it may be any task's.
    const [ofTopic, , ofPartition = partition] = key.split('/');
    return ofTopic === topic && ofPartition === partition && mark && !mark.restored;
  });
}

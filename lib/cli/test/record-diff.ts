import { diffArrays } from 'diff';
import type { Struct } from '../../values/value.js';
import type { Expectation } from './model.js';
import { alignRecords, type RecordPair } from './record-match.js';
import { flowRecord, recordLines } from './record-yaml.js';
import { statedLike } from './revise.js';

const MOST_RECORDS = 20;
const CONTEXT_LINES = 6;
const LONGEST_LINE = 1000;

/** How the written records differ from the expected ones: `-` marks what was expected, and `+` what was written. */
export function recordDiff(expectation: Expectation, written: Struct[]): string[] {
  const { records = [], ignores, topic } = expectation;
  const pairs = alignRecords(expectation, written);
  if (ignores.otherRecords) {
    const missing = pairs.flatMap(({ expected, matches }) => (matches || expected === undefined ? [] : [expected]));
    const all = written.map((record) => flowRecord(statedLike(record, records, false)));
    return [
      'Not found, or not in this order:',
      ...firstOf(missing, (index) => [`- ${flowRecord(records[index]!)}`]),
      ...listing(`"${topic}" has`, ['record', 'records'], all),
    ];
  }
  const differing = pairs.filter(({ matches }) => !matches);
  return [
    `- expected (${counted(records.length, ['record', 'records'])})`,
    `+ written (${counted(written.length, ['record', 'records'])})`,
    ...firstOf(differing, (pair) => ['', ...pairDiff(pair, expectation, written)]),
  ];
}

/** A heading with the count, and below it the first of the lines. */
export function listing(subject: string, nouns: [string, string], lines: string[]): string[] {
  if (lines.length === 0) return [`${subject} no ${nouns[1]}.`];
  const shown = (line: string) => [`  ${line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line}`];
  return [`${subject} ${counted(lines.length, nouns)}:`, ...firstOf(lines, shown)];
}

export function counted(count: number, [one, many]: [string, string]): string {
  return `${count} ${count === 1 ? one : many}`;
}

function firstOf<Item>(items: Item[], linesOf: (item: Item) => string[]): string[] {
  const more = items.length - MOST_RECORDS;
  return [...items.slice(0, MOST_RECORDS).flatMap(linesOf), ...(more > 0 ? [`  … and ${more} more`] : [])];
}

function pairDiff(pair: RecordPair, { records = [], ignores }: Expectation, written: Struct[]): string[] {
  const expected = pair.expected === undefined ? undefined : records[pair.expected]!;
  const before = expected ? recordLines(expected, 0) : [];
  if (pair.written === undefined) return [`Expected record ${pair.expected! + 1} is missing:`, ...marked('-', before)];
  const record = written[pair.written]!;
  const after = recordLines(statedLike(record, expected ? [expected] : records, !!expected && ignores.otherFields), 0);
  if (!expected) return [`Record ${pair.written + 1} is not expected:`, ...marked('+', after)];
  const changes = diffArrays(before, after, { maxEditLength: LONGEST_LINE });
  const lines = changes?.flatMap(({ added, removed, value }) =>
    added || removed ? marked(added ? '+' : '-', value) : marked(' ', shortened(value)),
  );
  return [`Record ${pair.written + 1} differs:`, ...(lines ?? [...marked('-', before), ...marked('+', after)])];
}

function shortened(lines: string[]): string[] {
  if (lines.length <= 2 * CONTEXT_LINES + 1) return lines;
  return [...lines.slice(0, CONTEXT_LINES), '…', ...lines.slice(-CONTEXT_LINES)];
}

function marked(mark: string, lines: string[]): string[] {
  return lines.map((line) => `${mark} ${line}`);
}

// Puts other records into the text of an assert block. Only their own lines change, and every comment stays.
import { isMap, isPair, isScalar, isSeq, parseAllDocuments, Parser } from 'yaml';
import type { CST, Pair, ParsedNode, YAMLMap, YAMLSeq } from 'yaml';
import type { Struct } from '../../values/value.js';
import type { Expectation } from './model.js';
import { flowRecord, listItem, recordLines } from './record-yaml.js';
import type { RecordEdit } from './revise.js';

const WIDTH = 100;

type Entry = Pair<ParsedNode, ParsedNode | null>;

/** `records` is the whole new list. It gives nothing if the block is not written out at its place, as an alias is not. */
export function editRecords(
  text: string,
  { test, block }: Expectation['place'],
  edits: RecordEdit[],
  records: Struct[],
): string | undefined {
  const documents = parseAllDocuments(text, { schema: 'failsafe', uniqueKeys: false, keepSourceTokens: true });
  const tests = documents.map(({ contents }) => entryOf(contents, 'tests')).find(Boolean)?.value;
  const blocks = entryOf(entryOf(tests, test)?.value, 'assert')?.value;
  const item = isSeq(blocks) || isMap(blocks) ? blocks.items[block] : undefined;
  const map = isPair(item) ? item.value : item;
  if (!isMap(map)) return undefined;
  const editor = new Editor(text);
  const entry = entryOf(map, 'records');
  if (map.flow) return editor.inFlowMap(map as YAMLMap.Parsed, entry, records);
  if (isSeq(entry?.value) && !entry.value.flow && records.length > 0) return editor.inBlockList(entry.value, edits);
  return editor.inBlockMap(map as YAMLMap.Parsed, entry, records);
}

function entryOf(node: unknown, name: string): Entry | undefined {
  return isMap(node) ? (node.items as Entry[]).find(({ key }) => isScalar(key) && key.value === name) : undefined;
}

class Editor {
  private readonly comments: CST.SourceToken[];

  constructor(private readonly text: string) {
    this.comments = commentsIn([...new Parser().parse(text)]).sort((a, b) => a.offset - b.offset);
  }

  /** An item owns the lines from the end of the item before it, so comments and blank lines above it stay there. */
  inBlockList(list: YAMLSeq.Parsed, edits: RecordEdit[]): string {
    const { indent } = list.srcToken as CST.BlockSequence;
    const start = this.lineStart(list.range[0]);
    const ends = list.items.map((item) => this.lineEnd(endOf(item)));
    const span = (index: number) => [index === 0 ? start : ends[index - 1]! + 1, ends[index]!] as const;
    const lines = edits.flatMap((edit) => {
      if ('keep' in edit) return [this.text.slice(...span(edit.keep))];
      const added = indented(itemLines(edit.add ? [edit.add] : [], indent), indent);
      if (edit.drop === undefined) return added;
      const [from, to] = span(edit.drop);
      const gap = edit.add ? (/^( *\n)+/.exec(this.text.slice(from, to))?.[0].split('\n').slice(0, -1) ?? []) : [];
      return [...gap, ...indented(this.commentsBetween(from, to), indent), ...added];
    });
    return this.replace(start, ends.at(-1)!, lines.join('\n'));
  }

  inBlockMap(map: YAMLMap.Parsed, entry: Entry | undefined, records: Struct[]): string {
    const { indent } = map.srcToken as CST.BlockMap;
    const after = entry ? entry.key.range[1] : this.lineEnd(endOf(map));
    const end = entry ? this.lineEnd(entryEnd(entry)) : after;
    const ownLineEnd = Math.min(this.lineEnd(after), end);
    const head = `${entry ? '' : `\n${' '.repeat(indent)}records`}:${records.length === 0 ? ' []' : ''}`;
    const below = [...this.commentsBetween(ownLineEnd, end), ...itemLines(records, indent + 2)];
    const first = [head, ...this.commentsBetween(after, ownLineEnd)].join(' ');
    return this.replace(after, end, [first, ...indented(below, indent + 2)].join('\n'));
  }

  inFlowMap(map: YAMLMap.Parsed, entry: Entry | undefined, records: Struct[]): string {
    const start = entry ? entry.key.range[1] : entryEnd(map.items.at(-1)!);
    const end = entry ? entryEnd(entry) : start;
    const margin = `\n${' '.repeat(map.range[0] - this.lineStart(map.range[0]) + 2)}`;
    const comments = this.commentsBetween(start, end).map((comment) => ` ${comment}${margin}`);
    const list = `[${comments.join('')}${records.map(flowRecord).join(`,${margin}`)}]`;
    return this.replace(start, end, `${entry ? '' : ', records'}: ${list}`);
  }

  private commentsBetween(start: number, end: number): string[] {
    return this.comments.filter(({ offset }) => offset >= start && offset < end).map(({ source }) => source);
  }

  private lineStart(offset: number): number {
    return this.text.lastIndexOf('\n', offset - 1) + 1;
  }

  /** The end of the line that holds the last character before `offset`. */
  private lineEnd(offset: number): number {
    const end = this.text.indexOf('\n', offset - 1);
    return end < 0 ? this.text.length : end;
  }

  private replace(start: number, end: number, text: string): string {
    return this.text.slice(0, start) + text + this.text.slice(end);
  }
}

/** Where a node's own text ends. The range of a block can take in the comments that follow it. */
function endOf(node: ParsedNode): number {
  if (isMap(node) && !node.flow) return entryEnd(node.items.at(-1)!);
  return isSeq(node) && !node.flow ? endOf(node.items.at(-1)!) : node.range[1];
}

function entryEnd({ key, value }: Entry): number {
  return value ? endOf(value) : key.range[1];
}

function commentsIn(token: unknown): CST.SourceToken[] {
  if (typeof token !== 'object' || token === null) return [];
  return 'type' in token && token.type === 'comment'
    ? [token as CST.SourceToken]
    : Object.values(token).flatMap(commentsIn);
}

function itemLines(records: Struct[], indent: number): string[] {
  return records.flatMap((record) => listItem(recordLines(record, WIDTH - indent - 2)));
}

function indented(lines: string[], indent: number): string[] {
  return lines.map((line) => ' '.repeat(indent) + line);
}

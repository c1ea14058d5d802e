// What the report keeps of a trace: exact counts, and a sample of the records that does not grow with the input.
import type { Plan } from '../../plan/model.js';
import type { TopologyNode } from '../../topology/model.js';
import {
  allSteps,
  isLost,
  type EndReason,
  type TraceCause,
  type TraceEnd,
  type TraceEntry,
  type TraceStep,
} from '../trace/model.js';
import type { TracedRecord } from '../trace/snapshots.js';
import { END_WORDS, endText, entryLines, momentOf, nameOf, recordText, type TraceLine } from '../trace/text.js';
import { OperationSummary } from './operation-summary.js';

export const FIRST_WAYS = 200;
/** The first ways may take half of the text, so that some is left for a rare drop near the end of the input. */
const MOST_CHARACTERS = 2_000_000;
const MOST_CHARACTERS_PER_WAY = 20_000;
/**
 * A record may turn out to be of interest only behind a topic. This much text of the first unfinished ways waits for
 * that, which is enough for some thousand records. To do so for all would take longer than the run itself.
 */
const WAITING_CHARACTERS = 4_000_000;
/** About what a line or a row takes in the page beside its text. */
const MARKUP_CHARACTERS = 80;
const PAUSES: EndReason[] = ['cached', 'waiting', 'unpaired'];

/** All that one input line has caused. */
export interface RecordWay {
  id: number;
  name: string;
  line: number | undefined;
  /** The record that it starts with. */
  record: string;
  lines: TraceLine[];
  characters: number;
  /** Where it has ended, and where it last paused. */
  ends: string[];
  pause?: string;
  isDropped: boolean;
  lacksStart: boolean;
  lacksEnd: boolean;
}

export interface OperationRow {
  way: RecordWay;
  record: string;
  result: string;
  reasons: EndReason[];
}

type WayStart = Pick<RecordWay, 'record' | 'lines' | 'characters' | 'ends' | 'pause' | 'isDropped'>;

/** Two functions that read one line have a cause each. */
const idOf = ({ line, name }: TraceCause) => line ?? name;
const sizeOf = ({ text }: TraceLine) => text.length + MARKUP_CHARACTERS;

export class ReportCollector {
  readonly ways = new Map<number | string, RecordWay>();
  /** No record and no part of a way has been left out. */
  isComplete = true;
  private readonly summaries = new Map<TopologyNode, OperationSummary>();
  private readonly rows = new Map<TopologyNode, OperationRow[]>();
  /** The rows that say that a record is held, so that they can also say what became of it. */
  private readonly openRows = new WeakMap<TracedRecord, Map<TopologyNode, OperationRow>>();
  private readonly starts = new Map<number | string, WayStart>();
  /** By topic: how many functions read it. */
  private readonly readers = new Map<string | undefined, number>();
  private characters = 0;
  private waitingCharacters = 0;

  constructor({ pipelines }: Plan) {
    for (const { topic } of pipelines.flatMap(({ inputs }) => inputs))
      this.readers.set(topic, (this.readers.get(topic) ?? 0) + 1);
    for (const node of pipelines.flatMap(({ topology }) => topology.nodes)) {
      this.summaries.set(node, new OperationSummary(node));
      this.rows.set(node, []);
    }
  }

  summaryOf = (node: TopologyNode) => this.summaries.get(node)!;
  rowsOf = (node: TopologyNode) => this.rows.get(node)!;
  wayOf = (cause: TraceCause) => this.ways.get(idOf(cause));

  readonly add = (entry: TraceEntry): void => {
    const id = idOf(entry.cause);
    const steps = allSteps(entry.steps);
    let isRare = false;
    for (const step of steps) isRare = this.summaryOf(step.node).count(step, entry) || isRare;
    const isEarly = this.ways.size < FIRST_WAYS && this.characters < MOST_CHARACTERS / 2;
    const isWanted = isEarly || (isRare && this.characters < MOST_CHARACTERS);
    const way = this.ways.get(id) ?? (isWanted ? this.open(entry) : undefined);
    if (way) return this.keep(way, entry, steps);
    this.isComplete = false;
    if (
      this.starts.has(id) ||
      (entry.isFirst && this.waitingCharacters < WAITING_CHARACTERS && this.mayGoOn(entry, steps))
    )
      this.remember(entry, steps);
  };

  private open(entry: TraceEntry): RecordWay {
    const { cause, isFirst, place } = entry;
    const start = this.starts.get(idOf(cause));
    // Another function may have read the same record while no start was being kept.
    const mayBeSecond = this.readers.get(place?.topic)! > 1 && this.waitingCharacters >= WAITING_CHARACTERS;
    const way: RecordWay = {
      ...(start ?? startOf(entry)),
      id: this.ways.size,
      name: cause.name,
      line: cause.line,
      lacksStart: !start && (!isFirst || mayBeSecond),
      lacksEnd: false,
    };
    this.characters += way.characters + way.record.length + MARKUP_CHARACTERS;
    this.starts.delete(idOf(cause));
    this.ways.set(idOf(cause), way);
    return way;
  }

  private isPause = ({ reason, topic }: TraceEnd) => PAUSES.includes(reason) || this.readers.has(topic);

  private mayGoOn({ place }: TraceEntry, steps: TraceStep[]): boolean {
    return this.readers.get(place?.topic)! > 1 || steps.some(({ ends }) => ends.some(this.isPause));
  }

  /** A start that cannot be kept whole is not kept at all, so that no way has a gap. */
  private remember(entry: TraceEntry, steps: TraceStep[]): void {
    const id = idOf(entry.cause);
    const start = this.starts.get(id) ?? startOf(entry);
    const lines = entryLines(entry);
    const characters = lines.reduce((sum, line) => sum + sizeOf(line), 0);
    this.waitingCharacters += characters;
    start.characters += characters;
    if (start.characters > MOST_CHARACTERS_PER_WAY / 2 || this.waitingCharacters > 3 * WAITING_CHARACTERS)
      return void this.starts.delete(id);
    start.lines.push(...lines);
    for (const { node, ends } of steps) for (const end of ends) this.noteEnd(start, node, end);
    this.starts.set(id, start);
  }

  private keep(way: RecordWay, entry: TraceEntry, steps: TraceStep[]): void {
    const hasRoom = () => way.characters < MOST_CHARACTERS_PER_WAY && this.characters < 1.1 * MOST_CHARACTERS;
    for (const line of way.lacksEnd ? [] : entryLines(entry)) {
      if ((way.lacksEnd = !hasRoom())) break;
      way.lines.push(line);
      way.characters += sizeOf(line);
      this.characters += sizeOf(line);
    }
    if (way.lacksStart || way.lacksEnd) this.isComplete = false;
    for (const step of steps) {
      for (const end of step.ends) this.noteEnd(way, step.node, end);
      const earlier = step === entry.steps[0] && entry.held && this.openRows.get(entry.held)?.get(step.node);
      if (earlier) this.closeRow(earlier, step, entry);
      // A way that is too long to show still gives each operation an example of each end.
      else if (!way.lacksEnd || this.isFirstOfItsEnd(step)) this.addRow(way, step);
    }
  }

  private isFirstOfItsEnd({ node, ends }: TraceStep): boolean {
    return ends.some(({ reason }) => !this.rowsOf(node).some(({ reasons }) => reasons.includes(reason)));
  }

  private noteEnd(way: WayStart, node: TopologyNode, end: TraceEnd): void {
    const text = end.reason === 'written' ? endText(end) : `${END_WORDS[end.reason]}, at ${nameOf(node)}`;
    if (this.isPause(end)) way.pause = text;
    else if (way.ends.length < 10 && !way.ends.includes(text)) way.ends.push(text);
    way.isDropped ||= isLost(end.reason);
  }

  private addRow(way: RecordWay, step: TraceStep): void {
    const { node, record, ends } = step;
    const row = {
      way,
      record: record ? recordText(record) : '',
      result: resultOf(step, record),
      reasons: ends.map(({ reason }) => reason),
    };
    this.rowsOf(node).push(row);
    this.characters += row.record.length + row.result.length + MARKUP_CHARACTERS;
    if (record && ends.some(({ reason }) => PAUSES.includes(reason)))
      this.openRows.set(record, (this.openRows.get(record) ?? new Map<TopologyNode, OperationRow>()).set(node, row));
  }

  private closeRow(row: OperationRow, step: TraceStep, entry: TraceEntry): void {
    if (row.result.length > 1000) return;
    const more = `\n${momentOf(entry)}: ${resultOf(step, entry.held)}`;
    row.result += more;
    row.reasons.push(...step.ends.map(({ reason }) => reason));
    this.characters += more.length;
  }
}

function startOf({ steps }: TraceEntry): WayStart {
  return {
    record: steps[0]?.record ? recordText(steps[0].record) : '',
    lines: [],
    characters: 0,
    ends: [],
    isDropped: false,
  };
}

function resultOf({ outputs, ends }: TraceStep, came: TracedRecord | undefined): string {
  const only = outputs[0]?.record;
  const given =
    outputs.length > 1
      ? `gives ${outputs.length} records`
      : only && (only.equals(came) ? 'goes on' : `gives ${recordText(only, came)}`);
  return [...new Set([given ?? [], ends.map(endText)].flat())].join('; ') || 'undone';
}

// What the report keeps of a trace: exact counts, and as many of the records as fit into a bounded size.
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
import {
  END_WORDS,
  endText,
  entryLines,
  momentOf,
  nameOf,
  recordText,
  referenceTo,
  type TraceReference,
} from '../trace/text.js';
import { OperationSummary } from './operation-summary.js';
import { idOf, newWay, resultOf, type OperationRow, type RecordWay } from './way.js';

export const FIRST_WAYS = 200;
/** A run whose text is no longer than this is shown whole. Of a longer one, the page has a sample. */
const WHOLE_CHARACTERS = 3_000_000;
/** The first ways may take half of the sample, so that some is left for a rare drop near the end of the input. */
const SAMPLE_CHARACTERS = 2_000_000;
const MOST_CHARACTERS_PER_WAY = 40_000;
/**
 * A record may turn out to be of interest only later. Every way is kept for that until they have this much text, which
 * is enough for some thousand records. To do so for all would take longer than the run itself.
 */
const SPARE_CHARACTERS = 10_000_000;
/** About what a line or a row takes in the page beside its text. */
const MARKUP_CHARACTERS = 80;
const PAUSES: EndReason[] = ['cached', 'waiting', 'unpaired'];

export class ReportCollector {
  /** After `finish`, only those that the page has. */
  readonly ways = new Map<number | string, RecordWay>();
  /** No record and no part of a way has been left out. */
  isComplete = true;
  private readonly sample = new Set<RecordWay>();
  private readonly summaries = new Map<TopologyNode, OperationSummary>();
  /** By a table's node: the joins that look rows up in it. */
  private readonly lookups = new Map<TopologyNode, OperationSummary[]>();
  private readonly rows = new Map<TopologyNode, OperationRow[]>();
  /** The rows that say that a record is held, so that they can also say what became of it. */
  private readonly openRows = new WeakMap<TracedRecord, Map<TopologyNode, OperationRow>>();
  /** By topic: how many functions read it. */
  private readonly readers = new Map<string | undefined, number>();
  private characters = 0;
  private sampleCharacters = 0;
  private serial = 0;

  constructor({ pipelines }: Plan) {
    for (const { topic } of pipelines.flatMap(({ inputs }) => inputs))
      this.readers.set(topic, (this.readers.get(topic) ?? 0) + 1);
    for (const { nodes } of pipelines.map(({ topology }) => topology)) {
      for (const node of nodes) {
        this.summaries.set(node, new OperationSummary(node));
        this.rows.set(node, []);
      }
      for (const table of nodes) {
        const joins = nodes.filter((node) => node.op === 'tableLookup' && node.table === table.id);
        if (joins.length > 0) this.lookups.set(table, joins.map(this.summaryOf));
      }
    }
  }

  summaryOf = (node: TopologyNode) => this.summaries.get(node)!;
  rowsOf = (node: TopologyNode) => this.rows.get(node)!;
  wayOf = (cause: TraceCause) => this.ways.get(idOf(cause));

  readonly add = (entry: TraceEntry): void => {
    const steps = allSteps(entry.steps);
    let isRare = false;
    for (const step of steps) {
      isRare = this.summaryOf(step.node).count(step, entry) || isRare;
      this.lookups.get(step.node)?.forEach((join) => join.addTableUpdate(step, entry));
    }
    const isEarly = this.sample.size < FIRST_WAYS && this.sampleCharacters < SAMPLE_CHARACTERS / 2;
    const isSampled = isEarly || (isRare && this.sampleCharacters < SAMPLE_CHARACTERS);
    const isWanted = isSampled || this.characters < SPARE_CHARACTERS;
    const way = this.wayOf(entry.cause) ?? (isWanted ? this.open(entry) : undefined);
    if (!way) return void (this.isComplete = false);
    if (isSampled && !this.sample.has(way)) {
      this.sample.add(way);
      this.sampleCharacters += way.characters;
    }
    this.keep(way, entry, steps);
  };

  /** Chooses the ways of the page: all if they fit, and otherwise the sample and the records that it names. */
  finish(): void {
    if (this.characters <= WHOLE_CHARACTERS) return;
    const shown = new Set(this.sample);
    const spare = new Map(this.ways);
    for (const [id, way] of spare) if (!shown.has(way)) this.ways.delete(id);
    const setters = [...this.summaries.values()].flatMap(({ timelines }) =>
      [...timelines.values()].flatMap((timeline) => timeline.namedRecords()),
    );
    const sample = [...this.sample].toSorted((a, b) => Number(b.isDropped) - Number(a.isDropped));
    const references = [
      ...setters.map(referenceTo),
      ...sample.flatMap(({ lines }) => lines.flatMap(({ refersTo }) => refersTo ?? [])),
    ];
    let room = WHOLE_CHARACTERS - SAMPLE_CHARACTERS;
    for (const reference of references) {
      if (this.wayOf(reference.cause)) continue;
      const whole = spare.get(idOf(reference.cause));
      if (whole && whole.characters <= room) {
        room -= whole.characters;
        shown.add(whole);
        this.ways.set(idOf(reference.cause), whole);
      } else this.addExcerpt(reference);
    }
    for (const [node, rows] of this.rows)
      this.rows.set(
        node,
        rows.filter(({ way }) => shown.has(way)),
      );
    this.isComplete &&= shown.size === spare.size;
  }

  /** Of a record whose way is not kept, the page has the step for which another record names it. */
  private addExcerpt({ cause, lines }: TraceReference): void {
    if (lines) this.ways.set(idOf(cause), { ...newWay(cause, this.serial++), lines, lacksEnd: true });
  }

  private open(entry: TraceEntry): RecordWay {
    const { cause, isFirst, place } = entry;
    // Another function may have read the same record while no way was being kept.
    const mayBeSecond = this.readers.get(place?.topic)! > 1 && this.characters >= SPARE_CHARACTERS;
    const way = newWay(cause, this.serial++, isFirst ? entry : undefined);
    way.lacksStart ||= mayBeSecond;
    this.charge(way, way.record.length + MARKUP_CHARACTERS);
    this.ways.set(idOf(cause), way);
    return way;
  }

  private charge(way: RecordWay, characters: number): void {
    way.characters += characters;
    this.characters += characters;
    if (this.sample.has(way)) this.sampleCharacters += characters;
  }

  private hasRoom(way: RecordWay): boolean {
    if (way.characters >= MOST_CHARACTERS_PER_WAY) return false;
    if (!this.sample.has(way)) return this.characters < 2 * SPARE_CHARACTERS;
    return this.characters < WHOLE_CHARACTERS || this.sampleCharacters < 1.1 * SAMPLE_CHARACTERS;
  }

  private keep(way: RecordWay, entry: TraceEntry, steps: TraceStep[]): void {
    for (const line of way.lacksEnd ? [] : entryLines(entry)) {
      if ((way.lacksEnd = !this.hasRoom(way))) break;
      way.lines.push(line);
      this.charge(way, line.text.length + MARKUP_CHARACTERS);
    }
    if (way.lacksStart || way.lacksEnd) this.isComplete = false;
    for (const step of steps) {
      for (const end of step.ends) this.noteEnd(way, step.node, end);
      const earlier = step === entry.steps[0] && entry.held && this.openRows.get(entry.held)?.get(step.node);
      if (earlier) this.closeRow(earlier, step, entry);
      // A way that is too long to show still gives each operation an example of each end.
      else if ((!way.lacksEnd && this.hasRoom(way)) || this.isFirstOfItsEnd(way, step)) this.addRow(way, step);
      else this.isComplete = false;
    }
  }

  private isFirstOfItsEnd(way: RecordWay, { node, ends }: TraceStep): boolean {
    const hasRow = (reason: EndReason) => this.rowsOf(node).some(({ reasons }) => reasons.includes(reason));
    return this.sample.has(way) && ends.some(({ reason }) => !hasRow(reason));
  }

  private noteEnd(way: RecordWay, node: TopologyNode, end: TraceEnd): void {
    const text = end.reason === 'written' ? endText(end) : `${END_WORDS[end.reason]}, at ${nameOf(node)}`;
    if (PAUSES.includes(end.reason) || this.readers.has(end.topic)) way.pause = text;
    else if (way.ends.length < 10 && !way.ends.includes(text)) way.ends.push(text);
    way.isDropped ||= isLost(end.reason);
  }

  private addRow(way: RecordWay, step: TraceStep): void {
    const { node, record, ends } = step;
    const reasons = ends.map(({ reason }) => reason);
    const row = { way, record: record ? recordText(record) : '', ...resultOf(step, record), reasons };
    this.rowsOf(node).push(row);
    this.charge(way, row.record.length + row.result.length + MARKUP_CHARACTERS);
    if (record && ends.some(({ reason }) => PAUSES.includes(reason)))
      this.openRows.set(record, (this.openRows.get(record) ?? new Map<TopologyNode, OperationRow>()).set(node, row));
  }

  private closeRow(row: OperationRow, step: TraceStep, entry: TraceEntry): void {
    for (const { reason } of step.ends) if (!row.reasons.includes(reason)) row.reasons.push(reason);
    if (entry.isTold || row.result.length > 3000) return;
    const more = `\n${momentOf(entry)}: ${resultOf(step, entry.held).result}`;
    row.result += more;
    if (entry.trigger) row.references.push({ cause: entry.trigger });
    this.charge(row.way, more.length);
  }
}

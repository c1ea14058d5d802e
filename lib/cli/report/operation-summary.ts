import { DROPS } from '../../operators/outcomes.js';
import type { TopologyNode } from '../../topology/model.js';
import { isLost, type EndReason, type TraceEntry, type TraceStep } from '../trace/model.js';
import type { TracedRecord } from '../trace/snapshots.js';
import { END_WORDS } from '../trace/text.js';
import { Timeline, timeRuleOf, type TimePoint, type TimeRule } from './timeline.js';

export const WAYS_PER_END = 20;
export const MOST_TIMELINES = 4;

/** Why an operation's records out are not those in. */
export interface Difference {
  count: number;
  words: string;
  isDrop: boolean;
  reason?: EndReason;
}

/** One operation's exact counts, and its time lines. */
export class OperationSummary {
  recordsIn = 0;
  recordsOut = 0;
  recordsDropped = 0;
  /** By task. */
  readonly timelines = new Map<number, Timeline>();
  hasMoreTasks = false;
  /** By side: a stream join's records that never found a partner. */
  readonly alone = [0, 0];
  private readonly unpaired = new WeakMap<TracedRecord, TimePoint>();
  private readonly ends = new Map<EndReason, number>();
  private undone = 0;
  private readonly timeRule: TimeRule | undefined;

  constructor(private readonly node: TopologyNode) {
    this.timeRule = timeRuleOf(node);
  }

  /** Answers whether the step is among the first to end as it does. */
  count(step: TraceStep, entry: TraceEntry): boolean {
    const { outputs, ends } = step;
    // The operation that has held a record counted it when it came.
    const arrives = entry.kind === 'read' || step !== entry.steps[0];
    if (arrives) this.recordsIn++;
    this.recordsOut += outputs.length;
    if (outputs.length + ends.length === 0) this.undone++;
    if (ends.some(({ reason }) => isLost(reason))) this.recordsDropped++;
    let isRare = false;
    for (const { reason, side } of ends) {
      const count = (this.ends.get(reason) ?? 0) + 1;
      this.ends.set(reason, count);
      if (reason === 'written') this.recordsOut++;
      if (reason === 'noPartner') {
        this.alone[side === 'left' ? 0 : 1]!++;
        const point = this.unpaired.get(entry.held!);
        if (point) this.timelines.get(entry.task)!.markAlone(point);
      }
      isRare ||= count <= WAYS_PER_END;
    }
    if (this.timeRule && arrives && step.record && !entry.isUndone) this.addToTimeline(step, entry);
    return isRare;
  }

  /** Takes a step of the table in which this join looks rows up. */
  addTableUpdate({ record, outputs, changes }: TraceStep, { kind, task, cause, isUndone }: TraceEntry): void {
    const row = changes[0] ?? (kind === 'read' ? outputs[0]?.record : undefined);
    if (!record || !row || isUndone) return;
    const isDeletion = 'spec' in row ? row.value === null : row.value === 'null';
    this.timelineOf(task)?.addTableUpdate(record.timestamp, isDeletion ? 'deletion' : 'update', cause);
  }

  /** The drops come first. */
  differences(): Difference[] {
    const isShown = (reason: EndReason) =>
      isLost(reason) ||
      reason in DROPS ||
      ['replaced', 'stillWaiting', 'stored', 'joinedWithNone', 'replay'].includes(reason);
    const ended = [...this.ends].flatMap(([reason, count]) =>
      isShown(reason) ? { count, words: END_WORDS[reason], isDrop: isLost(reason), reason } : [],
    );
    return [
      ...ended.sort((a, b) => Number(b.isDrop) - Number(a.isDrop) || b.count - a.count),
      { count: this.undone, words: 'undone by a failure', isDrop: false },
    ].filter(({ count }) => count > 0);
  }

  private addToTimeline({ node, record, ends, jump }: TraceStep, { task, cause }: TraceEntry): void {
    let kind: 'taken' | 'dropped' | 'late' = 'taken';
    for (const { reason } of ends) {
      // Only a stream join takes its time from a record that it cannot use.
      if ((reason === 'noKey' || reason === 'noValue') && this.node.op !== 'streamJoin') return;
      if (reason === 'late' || reason === 'partlyLate') kind = 'late';
      else if (isLost(reason)) kind = 'dropped';
    }
    const point = this.timelineOf(task)?.add(record!.timestamp, kind, cause, {
      cause,
      node,
      record: record!,
      jump: jump ?? { from: undefined, to: record!.timestamp },
    });
    if (point && ends.some(({ reason }) => reason === 'unpaired')) this.unpaired.set(record!, point);
  }

  private timelineOf(task: number): Timeline | undefined {
    if (!this.timelines.has(task)) {
      if (this.timelines.size === MOST_TIMELINES) return void (this.hasMoreTasks = true);
      this.timelines.set(task, new Timeline(this.timeRule!));
    }
    return this.timelines.get(task);
  }
}

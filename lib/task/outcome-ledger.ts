import type { ErrorPhase } from '../definition/model.js';
import type { Forward } from '../operators/operator.js';
import { DROPS, FAILURES, operationName, OUTCOMES, type Outcomes, type RecordOutcome } from '../operators/outcomes.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import type { TopologyNode } from '../topology/model.js';
import type { FunctionContext } from './function-context.js';
import type { CommitTrace, EventSource } from './observer.js';

const NAMES = Object.keys(OUTCOMES) as RecordOutcome[];
const COLUMNS = Object.fromEntries(NAMES.map((name, n) => [name, n])) as Record<RecordOutcome, number>;

/** Counts what becomes of one commit's records, by operation and outcome. Work that is undone leaves no count. */
export class OutcomeLedger {
  readonly trace: CommitTrace | undefined;
  private readonly nodes: TopologyNode[];
  /** A row for each node, and a column for each outcome. */
  private readonly counts: number[];
  /** For the current record: the counts that it has raised, and the trace's changes. */
  private readonly undoLog: (number | (() => void))[] = [];
  /** The calls of listeners, which wait for the commit. */
  private readonly events: (() => void)[] = [];
  private readonly popEvent = () => void this.events.pop();
  private failedAt: TopologyNode | undefined;
  private punctuating: TopologyNode | undefined;

  constructor(
    private readonly context: FunctionContext,
    writeBuffer: WriteBuffer | undefined,
    private readonly eventSource: () => EventSource,
  ) {
    const { planned, services } = context;
    this.nodes = planned.topology.nodes;
    this.counts = new Array<number>(this.nodes.length * NAMES.length).fill(0);
    this.trace = services.observer?.trace?.({
      planned,
      onRollback: (undo) => this.undoLog.push(undo),
      onStoreRollback: (undo) => writeBuffer?.onRollback(undo),
    });
  }

  outcomesOf(node: TopologyNode): Outcomes {
    const row = this.nodes.indexOf(node) * NAMES.length;
    const count = (outcome: RecordOutcome): undefined => {
      const cell = row + COLUMNS[outcome];
      this.counts[cell]!++;
      this.undoLog.push(cell);
    };
    const traced = this.trace?.outcomesOf(node);
    const tell = this.tellerOf(node, traced?.tell);
    if (!traced) return { count, note: count, tell };
    return { ...traced, count, note: (outcome) => count(outcome) ?? traced.note(outcome), trace: traced.note, tell };
  }

  private tellerOf(node: TopologyNode, tellTrace: Outcomes['tell']): Outcomes['tell'] {
    const { observer } = this.context.services;
    const listener = observer?.listen?.(node);
    if (!listener) return tellTrace;
    return (event) => {
      tellTrace?.(event);
      const source = this.eventSource();
      this.events.push(() => listener(event, source, observer!.lineOf));
      this.undoLog.push(this.popEvent);
    };
  }

  /** Gives `inlet` itself, unless somebody is watching or a record that fails is passed over. */
  observe(node: TopologyNode, inlet: Forward): Forward {
    const watched = this.context.services.observer?.watch?.(node, inlet) ?? inlet;
    const traced = this.trace?.step(node, watched) ?? watched;
    if (!this.context.policy.goesOn('process') && !this.context.policy.goesOn('produce')) return traced;
    return (record) => {
      try {
        traced(record);
      } catch (error) {
        this.failedAt ??= node;
        throw error;
      }
    };
  }

  /** Counts a record that the error policy has passed over. Outside any operation, it counts for its topic's source. */
  countFailure(phase: ErrorPhase, topic: string): void {
    const ofTopic = this.nodes.find((each) => 'topic' in each && each.topic === topic);
    const node = this.failedAt ?? this.punctuating ?? ofTopic ?? this.nodes[0]!;
    this.failedAt = undefined;
    this.outcomesOf(node).count(FAILURES[phase]);
  }

  /** What has been counted so far can no longer be undone. */
  keep(): void {
    this.failedAt = this.punctuating = undefined;
    while (this.undoLog.length > 0) this.undoLog.pop();
  }

  beginPunctuation(timer: string, description: string, partition: number): void {
    this.punctuating = this.nodes.find((node) => node.op === 'punctuate' && node.timer.name === timer)!;
    this.trace?.beginPunctuation(this.punctuating, description, partition);
  }

  savepoint(): number {
    return this.undoLog.length;
  }

  rollBack(savepoint: number): void {
    while (this.undoLog.length > savepoint) {
      const change = this.undoLog.pop()!;
      if (typeof change === 'number') this.counts[change]!--;
      else change();
    }
  }

  /** Call it once the work is committed. */
  report(): void {
    this.counts.forEach((amount, cell) => {
      if (amount === 0) return;
      const [node, outcome] = [this.nodes[Math.floor(cell / NAMES.length)]!, NAMES[cell % NAMES.length]!];
      const isDrop = outcome in DROPS;
      this.context.services.telemetry.countOutcome({ operation: operationName(node), outcome, isDrop, amount });
    });
    for (const tell of this.events) tell();
    this.trace?.publish();
  }
}

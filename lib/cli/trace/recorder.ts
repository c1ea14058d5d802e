import type { InputRecord, OutputRecord } from '../../kafka/client.js';
import type { Forward, StreamRecord } from '../../operators/operator.js';
import type { OperatorEvent, UnpairedRecord } from '../../operators/outcomes.js';
import type { Store } from '../../stores/store.js';
import { describePlace } from '../../task/error-policy.js';
import type { CommitTrace, Observer, TraceScope } from '../../task/observer.js';
import type { TopologyNode } from '../../topology/model.js';
import { HeldChanges, type HeldRecord } from './held-changes.js';
import { messageBetween } from './internal-messages.js';
import { withoutPartner, type OperatorMemory, type TraceMemory } from './memory.js';
import {
  allSteps,
  appended,
  isSameEntry,
  newStep,
  type StoreAccess,
  type TraceCause,
  type TraceEnd,
  type TraceEntry,
  type TraceStep,
} from './model.js';
import { TracedRecord } from './snapshots.js';
import { watchAccesses } from './store-watch.js';

/** An output's list of headers, which every copy of it shares, leads back to its trace. A `WeakMap` would be slow. */
type TracedHeaders = OutputRecord['headers'] & { written?: { cause: TraceCause; end: TraceEnd } };

export const traceOfOutput = ({ headers }: Pick<OutputRecord, 'headers'>) => (headers as TracedHeaders).written;

type EntryStart = Pick<TraceEntry, 'cause' | 'kind' | 'place' | 'kafkaTimestamp' | 'isFirst' | 'trigger' | 'held'>;

const JOINED_LATER = 'the row is kept, and is joined if a match comes later';
/** A scan can read a whole store. */
const MOST_READS = 20;

/** Records one attempt at a commit. */
export class Recorder implements CommitTrace {
  private readonly entries: TraceEntry[] = [];
  private readonly held = new Map<TopologyNode, HeldChanges>();
  private readonly operators = new Map<TopologyNode, OperatorMemory>();
  /** What consults and changes the memory, in the order of the work, once that is committed. */
  private readonly onCommit: ((() => void) | undefined)[] = [];
  private readonly watched = new WeakSet<Store>();
  /** The record or punctuation that is being processed, and its task's partition. */
  private input: { entry: TraceEntry; raw?: InputRecord } | undefined;
  private partition = 0;
  private entry: TraceEntry | undefined;
  private current: TraceStep | undefined;
  private lastForwarded: StreamRecord | undefined;
  private taken: { node: TopologyNode; held: HeldRecord | undefined } | undefined;
  private undone: TraceEntry | undefined;
  /** A released record that stops the run also undoes the one that released it, so its entry is kept apart. */
  private readonly stopping: TraceEntry[] = [];
  private failedStep: TraceStep | undefined;

  constructor(
    private readonly scope: TraceScope,
    private readonly lineOf: Observer['lineOf'],
    private readonly memory: TraceMemory,
  ) {}

  beginRecord(raw: InputRecord): void {
    const { topic, partition, offset } = raw;
    const known = this.lineOf(raw);
    const name = known?.line === undefined ? describePlace(raw) : `line ${known.line}`;
    // A record that a function has written comes with the cause of the record before it.
    const cause = known && 'name' in known ? (known as TraceCause) : { name, file: known?.file, line: known?.line };
    const place = { topic, partition, offset };
    this.begin({ cause, kind: 'read', isFirst: cause !== known, place, kafkaTimestamp: raw.timestamp }, partition, raw);
  }

  beginPunctuation(node: TopologyNode, name: string, partition: number): void {
    this.begin({ cause: { name }, kind: 'punctuation', isFirst: true }, partition);
    this.entry!.steps.push((this.current = newStep(node)));
  }

  endBatch(): void {
    this.input = this.entry = this.current = this.undone = this.failedStep = undefined;
  }

  step(node: TopologyNode, inlet: Forward): Forward {
    return (record) => {
      const parent = this.current;
      // The children of one node get the very same record, one after another.
      const isSibling = parent?.outputs.length && this.lastForwarded === record;
      if (parent && !isSibling)
        parent.outputs = appended(parent.outputs, { record: TracedRecord.of(record, parent.record), steps: [] });
      const output = parent?.outputs[parent.outputs.length - 1];
      const step = newStep(node, output?.record ?? TracedRecord.of(record));
      const entry = this.entry!;
      const above = output ?? entry;
      above.steps = appended(above.steps, step);
      if (parent) step.record!.message ??= messageBetween(parent.node, node);
      else if (entry.cause.key === undefined) entry.cause.key = record.key;
      this.within(entry, step, inlet, record);
      this.lastForwarded = record;
    };
  }

  release(forward: Forward): Forward {
    return (record) => {
      const { node, held } = this.taken ?? { node: this.current!.node, held: undefined };
      const trigger = this.entry?.cause;
      const cause = this.taken ? (held?.cause ?? { name: 'an earlier record' }) : trigger!;
      if (!this.taken && this.current!.ends.length === 0) this.current!.ends.push({ reason: 'answered' });
      this.taken = undefined;
      const step = newStep(node, TracedRecord.of(record));
      this.within(this.add({ cause, kind: 'released', trigger, held: held?.record }, [step]), step, forward, record);
    };
  }

  outcomesOf(node: TopologyNode): ReturnType<CommitTrace['outcomesOf']> {
    return {
      note: (reason) => {
        const end: TraceEnd = { reason };
        let step = this.current;
        if (!step)
          this.entry?.steps.push((step = newStep(node, this.input?.raw && TracedRecord.ofBytes(this.input.raw))));
        // A sink hands its record over before its partitioner is asked.
        if (reason === 'noPartition') step?.ends.pop();
        if (reason === 'noMatch' && (node.op === 'tableJoin' || node.op === 'resolve')) end.detail = JOINED_LATER;
        if (step) step.ends = appended(step.ends, end);
        if (step && (reason === 'late' || reason === 'partlyLate' || reason === 'waiting')) this.nameTimeSetter(step);
        return { because: (detail) => void (end.detail = detail) };
      },
      held: {
        hold: (id) => this.hold(node, id),
        take: (id) => this.take(node, id),
        end: (id, reason) => this.end(node, id, reason),
      },
      applied: (role, before, after) => void (this.current!.calls ??= []).push({ role, before, after }),
      tell: (event) => this.hear(node, event),
    };
  }

  watchStore(store: Store): Store {
    if (this.watched.has(store)) return store;
    this.watched.add(store);
    const isOwn = this.scope.planned.topology.stores.includes(store.spec);
    watchAccesses(store, (access) => this.access(access, isOwn ? this.task() : 0));
    return store;
  }

  wrote(output: OutputRecord): OutputRecord {
    const end: TraceEnd = { reason: 'written', topic: output.topic };
    const headers: TracedHeaders = output.headers.slice();
    this.current!.ends = appended(this.current!.ends, end);
    headers.written = { cause: this.entry!.cause, end };
    return { ...output, headers };
  }

  fail(detail: string, reason: 'unreadable' | 'failed' | 'refused', stops: boolean): void {
    const entry = this.undone ?? this.input!.entry;
    if (this.undone && stops) this.stopping.push(entry);
    else if (this.undone) this.push(entry);
    if (entry.steps.length === 0) this.addSourceStep(entry, this.input?.raw);
    const steps = allSteps(entry.steps);
    for (const step of steps) step.ends = [];
    (steps.find((step) => step === this.failedStep) ?? steps.at(-1)!).ends.push({ reason, detail });
    entry.isUndone = true;
    this.undone = this.failedStep = undefined;
  }

  publish(): void {
    this.endBatch();
    for (const [node, changes] of this.held) {
      for (const held of changes.commit()) this.endHeld(node, held, withoutPartner(held, true));
    }
    for (const work of this.onCommit) work?.();
    for (const entry of [...this.entries, ...this.stopping]) {
      if (entry.steps.length === 0) this.addSourceStep(entry).ends.push({ reason: 'replay' });
      const steps = entry.isUndone ? [] : allSteps(entry.steps);
      for (const step of steps)
        if (step.outputs.length + step.ends.length === 0) step.ends.push({ reason: this.silentEnd(step, entry) });
      this.memory.onEntry(entry);
    }
  }

  publishFailure(): void {
    const failed = this.stopping.at(-1);
    for (const entry of [...this.entries, ...this.stopping])
      if (entry.cause === failed?.cause) this.memory.onEntry({ ...entry, isUndone: true });
  }

  private hear(node: TopologyNode, event: OperatorEvent): void {
    if (event.type === 'unpaired') this.hold(node, event.id, event);
    else if (event.type === 'paired') this.end(node, event.id, 'paired');
    else if (event.type === 'released') this.take(node, event.id);
    else if (event.type === 'streamTime') {
      if (node.op === 'streamJoin') this.heldBy(node).advance(event.time);
      const [step, { cause }, memory] = [this.current!, this.entry!, this.memoryOf(node)];
      this.afterCommit(() => {
        if (event.time === memory.streamTime?.jump.to) return;
        step.jump = { from: memory.streamTime?.jump.to, to: event.time };
        memory.streamTime = { cause, node, record: step.record!, jump: step.jump };
      });
    }
  }

  private nameTimeSetter(step: TraceStep): void {
    const memory = this.memoryOf(step.node);
    this.afterCommit(() => (step.timeSetBy = step.jump ? undefined : memory.streamTime));
  }

  private hold(node: TopologyNode, id: string, unpaired?: UnpairedRecord): void {
    const { record, ends } = this.current!;
    const cached = ends.at(-1)?.reason === 'cached' ? ends.at(-1) : undefined;
    this.heldBy(node).add(id, { cause: this.entry!.cause, record, unpaired, cached });
  }

  private take(node: TopologyNode, id: string): void {
    this.taken = { node, held: this.heldBy(node).remove(id, 1)[0] };
  }

  private end(node: TopologyNode, id: string, reason: TraceEnd['reason']): void {
    for (const held of this.heldBy(node).remove(id)) {
      const entry = this.endHeld(node, held, { reason });
      // A cache is emptied at each commit, so the entry that has filled it is not shown yet.
      const { cached } = held;
      if (!cached || reason !== 'replaced') continue;
      entry.isTold = true;
      this.afterCommit(() => (cached.detail = `until ${entry.trigger?.name ?? 'a later update'} replaced it`));
    }
  }

  /** A step shows only its first read of a key. So a call that Pyodide repeats looks like any other. */
  private access(access: StoreAccess, task: number): void {
    const [step, cause] = [this.current, this.entry?.cause];
    if (!step) return;
    const list = access.isWrite ? 'changes' : 'reads';
    if (!access.isWrite) {
      // An aggregate's writes say what was there before.
      if (step.node.op === 'aggregate' && !access.spec.manual) return;
      const isSame = (other: StoreAccess) => isSameEntry(access, other);
      if (step.node.op !== 'streamJoin' && (step.reads.some(isSame) || step.changes.slice(-MOST_READS).some(isSame)))
        return;
      if (step.reads.length === MOST_READS) return void (step.hasMoreReads = true);
    }
    step[list] = appended(step[list], access);
    const index = this.afterCommit(() => this.memory.keys.add(access, task, cause!, step.node));
    // The reads of a record that fails stay, since they may explain the failure.
    if (!access.isWrite) return;
    this.scope.onStoreRollback(() => {
      step.changes.pop();
      this.onCommit[index] = undefined;
    });
  }

  private afterCommit(work: () => void): number {
    this.scope.onRollback(this.popWork);
    return this.onCommit.push(work) - 1;
  }

  private readonly popWork = () => void this.onCommit.pop();

  /** Why a record has gone no further, where its operator has noted no loss. */
  private silentEnd({ node, changes }: TraceStep, { kind }: TraceEntry): TraceEnd['reason'] {
    const isLast = !this.scope.planned.topology.nodes.some(({ parents }) => parents.includes(node.id));
    if (!isLast && node.op !== 'respond' && !(kind === 'punctuation' && node.op === 'punctuate')) return 'unexplained';
    return changes.length > 0 ? 'stored' : 'consumed';
  }

  private addSourceStep(entry: TraceEntry, raw?: InputRecord): TraceStep {
    const { nodes } = this.scope.planned.topology;
    const source = nodes.find((node) => node.op === 'source' && node.topic === entry.place!.topic)!;
    const step = newStep(source, raw && TracedRecord.ofBytes(raw));
    entry.steps.push(step);
    return step;
  }

  private begin(start: EntryStart, partition: number, raw?: InputRecord): void {
    this.endBatch();
    this.partition = partition;
    this.entry = this.add(start, []);
    this.input = { entry: this.entry, raw };
  }

  private add(start: EntryStart, steps: TraceStep[]): TraceEntry {
    const { cause, kind, place, kafkaTimestamp, isFirst, trigger, held } = start;
    return this.push({
      cause,
      kind,
      place,
      kafkaTimestamp,
      isFirst,
      trigger,
      held,
      function: this.scope.planned.id,
      task: this.task(),
      steps,
    });
  }

  private push(entry: TraceEntry): TraceEntry {
    this.entries.push(entry);
    this.scope.onRollback(this.popEntry);
    return entry;
  }

  /** Entries are undone from the last to the first, so this ends with the one whose work has failed. */
  private readonly popEntry = () => void (this.undone = this.entries.pop());

  private within(entry: TraceEntry, step: TraceStep, forward: Forward, record: StreamRecord): void {
    const { entry: outerEntry, current: outerStep } = this;
    this.entry = entry;
    this.current = step;
    this.lastForwarded = undefined;
    try {
      forward(record);
    } catch (error) {
      this.failedStep ??= step;
      throw error;
    } finally {
      this.entry = outerEntry;
      this.current = outerStep;
    }
  }

  private task(): number {
    return this.scope.planned.topology.global ? 0 : this.partition;
  }

  private memoryOf(node: TopologyNode): OperatorMemory {
    let memory = this.operators.get(node);
    if (memory) return memory;
    const [fn, task] = [this.scope.planned.id, this.task()];
    const key = `${fn} ${node.id} ${task}`;
    memory = this.memory.operators.get(key) ?? { node, function: fn, task, held: new Map() };
    this.memory.operators.set(key, memory);
    this.operators.set(node, memory);
    return memory;
  }

  private heldBy(node: TopologyNode): HeldChanges {
    let changes = this.held.get(node);
    if (!changes) this.held.set(node, (changes = new HeldChanges(this.memoryOf(node).held, this.scope)));
    return changes;
  }

  private endHeld(node: TopologyNode, { cause, record }: HeldRecord, end: TraceEnd): TraceEntry {
    const step = newStep(node, record);
    step.ends = [end];
    return this.add({ cause, kind: 'ended', trigger: this.entry?.cause, held: record }, [step]);
  }
}

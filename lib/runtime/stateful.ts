import { LRUCache } from 'lru-cache';
import { commitStep, type Caller } from '../state/commit.js';
import type { Draft } from '../state/draft.js';
import { pageCache } from '../state/pages.js';
import { Task } from '../state/task.js';
import { OutOfTime, type Budget } from './budget.js';
import { Engine, outOfTime, type Batch, type BatchRunner } from './engine.js';
import { withOrigin } from './origins.js';
import { checkPartitionCounts, checkStores, inputPartitionCounts } from './state-checks.js';
import { runStep, type StepResult } from './step.js';
import { positionName, taskFeed } from './task-inputs.js';
import { TaskStores, type StoreOwner } from './task-stores.js';

/** The recent changes that an instance keeps of all its tasks, and what a task counts as on top. */
const CACHED_TASK_BYTES = 24 * 2 ** 20;
const TASK_OVERHEAD_BYTES = 16 * 1024;

/** Runs a function whose tasks commit through their logs. */
export class StatefulRunner implements BatchRunner {
  private readonly tasks = new LRUCache<number, Task>({
    maxSize: CACHED_TASK_BYTES,
    sizeCalculation: (task) => Math.min(task.snapshot.recentBytes + TASK_OVERHEAD_BYTES, CACHED_TASK_BYTES),
  });

  private readonly globalTables: StatefulRunner[];
  private catchingUp: Promise<Task> | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly pages = pageCache(),
  ) {
    const { planned, services, settings } = engine;
    this.globalTables = planned.globalTables.map((id) => new StatefulRunner(new Engine(services, id, settings), pages));
  }

  async run(batch: Batch, budget: Budget): Promise<void> {
    await this.work(batch, budget);
  }

  /** Reads a global table's topic to its end. Partitions that ask at the same time share the work. */
  private async caughtUp(budget: Budget): Promise<StoreOwner> {
    this.catchingUp ??= this.work(undefined, budget).finally(() => (this.catchingUp = undefined));
    return { draft: (await this.catchingUp).draft(), specs: this.engine.planned.topology.stores, readOnly: true };
  }

  private async work(batch: Batch | undefined, budget: Budget): Promise<Task> {
    const { planned, services } = this.engine;
    const partition = batch && !planned.topology.global ? batch.partition : 0;
    const counts = await inputPartitionCounts(planned, services.kafka, batch);
    const task = this.tasks.get(partition) ?? new Task(await services.table(), planned.id, partition, this.pages);
    const caller = this.callerFor(batch, budget);
    for (;;) {
      const step = await commitStep(task, caller, (draft) => this.step(draft, counts, batch, budget));
      // The cache measures an entry only when it is added.
      this.tasks.delete(partition);
      this.tasks.set(partition, task);
      this.engine.report(step.counts);
      if (batch) {
        const position = task.snapshot.header.positions[positionName(batch.topic, batch.partition)];
        batch.next = Math.max(batch.next, position?.next ?? 0);
      }
      if (step.failure) throw step.failure;
      if (step.finished) return task;
      if (budget.isSpent)
        throw batch
          ? outOfTime(batch)
          : new OutOfTime(`Time ran out while loading ${planned.id}. The retry goes on from there.`);
    }
  }

  private async step(
    draft: Draft,
    counts: Map<string, number>,
    batch: Batch | undefined,
    budget: Budget,
  ): Promise<StepResult> {
    const { engine } = this;
    const { planned, services, settings } = engine;
    const discarded = checkStores(planned, draft, settings.discardStores ?? []);
    checkPartitionCounts(planned, draft, counts);
    const globalTables = await Promise.all(this.globalTables.map((table) => table.caughtUp(budget)));
    const stores = new TaskStores([{ draft, specs: planned.topology.stores }, ...globalTables], services.notations);
    const result = await runStep({
      engine,
      budget,
      draft,
      store: stores.find,
      feed: (readerOf) => taskFeed(engine, draft.header, counts, batch, readerOf),
      prefetch: (cursor) => stores.prefetch(cursor),
    });
    return discarded ? { ...result, outputs: result.outputs ?? [] } : result;
  }

  private callerFor(batch: Batch | undefined, budget: Budget): Caller {
    const { engine } = this;
    const { clock, telemetry } = engine.services;
    const [first, last] = [batch?.records[0]?.offset ?? 0, batch?.records.at(-1)?.offset ?? 0];
    return {
      batch: { topic: batch?.topic ?? '', offset: last, deadline: Math.round(clock.now() + budget.remainingMs) },
      firstOffset: first,
      clock,
      isInternal: (topic) => engine.isInternal(topic),
      sendEntry: ({ epoch, sequence }, records) =>
        engine.publish(
          records.map((record, index) =>
            engine.isInternal(record.topic) ? withOrigin(record, [epoch, sequence, index, 0]) : record,
          ),
        ),
      sendAgain: (records) => engine.publish(records),
      onConflict: () => telemetry.count('CommitConflicts', 1),
      warn: (message) => engine.warn(message),
    };
  }
}

import { LRUCache } from 'lru-cache';
import type { OutputRecord } from '../kafka/client.js';
import { commitStep, type Caller } from '../state/commit.js';
import type { Draft } from '../state/draft.js';
import { pageCache } from '../state/pages.js';
import { Task } from '../state/task.js';
import { OutOfTime, type Budget } from './budget.js';
import type { Cursor } from './cursor.js';
import { Engine, outOfTime, type Batch, type BatchRunner } from './engine.js';
import { withEntryOrigin } from './origins.js';
import { checkPartitionCounts, checkStores, inputPartitionCounts } from './state-checks.js';
import { runStep, type StepResult } from './step.js';
import { openInputs, positionName, type TaskInputs } from './task-inputs.js';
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
    const { deadLetterTopic, discardStores } = settings;
    this.globalTables = planned.globalTables.map((id) => {
      const own = settings.globalTables?.[id] ?? { deadLetterTopic, discardStores };
      return new StatefulRunner(new Engine(services, id, own), pages);
    });
  }

  async run(batch: Batch, budget: Budget): Promise<void> {
    await this.work(batch, budget);
  }

  /** Reads a global table's topic to its end. Partitions that ask at the same time share the work. */
  private async caughtUp(budget: Budget): Promise<StoreOwner> {
    this.catchingUp ??= this.engine.outputTopics
      .refresh()
      .then(() => this.work(undefined, budget))
      .finally(() => (this.catchingUp = undefined));
    return { draft: (await this.catchingUp).draft(), specs: this.engine.planned.topology.stores, readOnly: true };
  }

  private async work(batch: Batch | undefined, budget: Budget): Promise<Task> {
    const { planned, services } = this.engine;
    const partition = batch && !planned.topology.global ? batch.partition : 0;
    const counts = await inputPartitionCounts(planned, services.kafka, batch);
    const task = this.tasks.get(partition) ?? new Task(await services.table(), planned.id, partition, this.pages);
    const caller = this.callerFor(batch, budget);
    let replayed = 0;
    try {
      for (;;) {
        const step = await commitStep(task, caller, (draft) => this.step(task, draft, counts, batch, budget));
        // The cache measures an entry only when it is added.
        this.tasks.delete(partition);
        this.tasks.set(partition, task);
        this.engine.report(step.counts);
        replayed += step.counts.RecordsReplayed ?? 0;
        for (const span of step.lost) this.engine.reportUnread('RecordsLost', span);
        for (const span of step.skipped ?? []) this.engine.reportUnread('RecordsSkipped', span);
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
    } finally {
      if (replayed > 0) {
        const message = `${replayed} records were dropped as replays: partition ${partition} has had them, or later ones, before.`;
        services.telemetry.log('info', planned.id, message);
      }
    }
  }

  private async step(
    task: Task,
    draft: Draft,
    partitionCounts: Map<string, number>,
    batch: Batch | undefined,
    budget: Budget,
  ): Promise<StepResult & Pick<TaskInputs, 'skipped'>> {
    const { engine } = this;
    const { planned, services, settings } = engine;
    const discarded = checkStores(planned, draft, settings.discardStores ?? []);
    await checkPartitionCounts(planned, task, draft, partitionCounts);
    const [inputs, globalTables] = await Promise.all([
      openInputs(engine, draft.header, partitionCounts, batch),
      Promise.all(this.globalTables.map((table) => table.caughtUp(budget))),
    ]);
    const { restoring, skipped, replayed } = inputs;
    const own = { draft, specs: planned.topology.stores, restoring };
    const stores = new TaskStores([own, ...globalTables], services.notations);
    const prefetch = (cursor: Cursor) => stores.prefetch(cursor);
    const result = await runStep({ engine, budget, draft, store: stores.find, batch, inputs, prefetch });
    if (replayed) result.counts.RecordsReplayed = (result.counts.RecordsReplayed ?? 0) + replayed;
    if (discarded || skipped?.length) result.outputs ??= [];
    return { ...result, skipped };
  }

  private callerFor(batch: Batch | undefined, budget: Budget): Caller {
    const { engine } = this;
    const { clock, telemetry } = engine.services;
    const [first, last] = [batch?.records[0]?.offset ?? 0, batch?.records.at(-1)?.offset ?? 0];
    return {
      batch: { topic: batch?.topic ?? '', offset: last, deadline: Math.round(clock.now() + budget.remainingMs) },
      firstOffset: first,
      clock,
      keepsNewest: (topic) => engine.keepsNewest(topic),
      async send(entry, repeats, outputs) {
        const stamped = (record: OutputRecord, index: number) =>
          engine.isInternal(record.topic) ? withEntryOrigin(record, entry, index) : record;
        await engine.publisher.repeat(repeats);
        await engine.publisher.send(entry.v === 1 ? outputs.map(stamped) : outputs, (refusal) =>
          engine.waitFor(refusal, batch),
        );
      },
      onConflict: () => telemetry.count('CommitConflicts', 1),
      warn: (message) => engine.warn(message),
    };
  }
}

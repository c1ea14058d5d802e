import { LRUCache } from 'lru-cache';
import type { OutputRecord } from '../kafka/client.js';
import { commit, type CommitContext } from '../state/commit/commit.js';
import { Task } from '../state/commit/task.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import { pageCache } from '../state/tree/pages.js';
import { OutOfTime, type Budget } from './budget.js';
import { FunctionContext, outOfTime, type Batch, type BatchRunner } from './function-context.js';
import { withEntryOrigin } from './origins.js';
import { processRecords, type Processed } from './record-loop.js';
import type { RecordQueue } from './record-queue.js';
import { hasEmptyTableToSend } from './start-positions.js';
import { checkPartitionCounts, checkStores, inputPartitionCounts } from './state-checks.js';
import { openInputs, positionName } from './task-inputs.js';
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
  private restoring: Promise<void> | undefined;

  constructor(
    private readonly engine: FunctionContext,
    private readonly pages = pageCache(),
  ) {
    const { planned, services, settings } = engine;
    const { deadLetterTopic, discardStores } = settings;
    this.globalTables = planned.globalTables.map((id) => {
      const own = settings.globalTables?.[id] ?? { deadLetterTopic, discardStores };
      return new StatefulRunner(new FunctionContext(services, id, own), pages);
    });
  }

  async run(batch: Batch, budget: Budget): Promise<void> {
    await this.work(this.engine.planned.topology.global ? 0 : batch.partition, batch, budget);
  }

  /** Reads a global table's topic to its end. Partitions that ask at the same time share the work. */
  private async caughtUp(budget: Budget): Promise<StoreOwner> {
    this.catchingUp ??= this.engine.outputTopics
      .refresh()
      .then(() => this.work(0, undefined, budget))
      .finally(() => (this.catchingUp = undefined));
    return { draft: (await this.catchingUp).writeBuffer(), specs: this.engine.planned.topology.stores, readOnly: true };
  }

  /** Idle partitions get no event that would restore them. The task that asks comes last, so its retry asks again. */
  private restoreAll(last: number, count: number, budget: Budget): Promise<void> {
    const restore = async () => {
      for (let n = 1; n <= count; n++) await this.work((last + n) % count, undefined, budget);
    };
    return (this.restoring ??= restore().finally(() => (this.restoring = undefined)));
  }

  private async work(partition: number, batch: Batch | undefined, budget: Budget): Promise<Task> {
    const { planned, services } = this.engine;
    const counts = await inputPartitionCounts(planned, services.kafka, batch);
    // A partition that is restored for another may be at work on its own event too, so it is not shared.
    const isCached = batch !== undefined || planned.topology.global;
    const task =
      (isCached && this.tasks.get(partition)) || new Task(await services.table(), planned.id, partition, this.pages);
    const caller = this.callerFor(batch, budget);
    let replayed = 0;
    try {
      for (;;) {
        const step = await commit(task, caller, (draft) => this.step(task, draft, counts, batch, budget));
        if (step.needsRestore) await this.restoreAll(partition, Math.max(...counts.values()), budget);
        // The cache measures an entry only when it is added.
        if (isCached) this.tasks.delete(partition);
        if (isCached) this.tasks.set(partition, task);
        this.engine.report(step.counts);
        replayed += step.counts.RecordsReplayed ?? 0;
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
    draft: WriteBuffer,
    partitionCounts: Map<string, number>,
    batch: Batch | undefined,
    budget: Budget,
  ): Promise<Processed & { needsRestore?: boolean }> {
    const { engine } = this;
    const { planned, services, settings } = engine;
    const discarded = checkStores(planned, draft, settings.discardStores ?? []);
    await checkPartitionCounts(planned, task, draft, partitionCounts);
    const needsRestore = engine.writesInternalTopics && hasEmptyTableToSend(planned, draft.header);
    if (needsRestore && batch) return { needsRestore, finished: false, counts: {}, lost: [] };
    const [inputs, globalTables] = await Promise.all([
      openInputs(engine, draft.header, partitionCounts, task.partition, batch),
      Promise.all(this.globalTables.map((table) => table.caughtUp(budget))),
    ]);
    const { restoring, skipped = [], replayed } = inputs;
    const own = { draft, specs: planned.topology.stores, restoring };
    const stores = new TaskStores([own, ...globalTables], services.notations);
    const prefetch = (cursor: RecordQueue) => stores.prefetch(cursor);
    const result = await processRecords({ engine, budget, draft, store: stores.find, batch, inputs, prefetch });
    // After the commit no retry would see these again, so they are reported before it, at the risk of twice.
    for (const span of result.lost) engine.reportUnread('RecordsLost', span);
    for (const span of skipped) engine.reportUnread('RecordsSkipped', span);
    if (replayed) result.counts.RecordsReplayed = (result.counts.RecordsReplayed ?? 0) + replayed;
    if (discarded || needsRestore || skipped.length > 0) result.outputs ??= [];
    return result;
  }

  private callerFor(batch: Batch | undefined, budget: Budget): CommitContext {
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

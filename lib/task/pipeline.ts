import { setImmediate } from 'node:timers/promises';
import pMap from 'p-map';
import { partitionsOf, type EventPartition } from '../kafka/event.js';
import { messageOf, SetupError } from '../support/errors.js';
import { Budget, OutOfTime } from './budget.js';
import { FunctionContext, type Batch } from './function-context.js';
import type { PipelineSettings, Services } from './services.js';
import type { StatefulRunner } from './stateful.js';
import { StatelessRunner } from './stateless.js';
import { TransactionalRunner } from './stateless-transactional.js';

/** This many tasks at once are enough to overlap their waits for the network. */
const CONCURRENT_TASKS = 8;

/** Handles the events of one pipeline function. */
export class Pipeline {
  private readonly context: FunctionContext;
  private readonly runner: Promise<Pick<StatefulRunner, 'run'> & Partial<Pick<StatefulRunner, 'tick'>>>;

  constructor(services: Services, functionId: string, settings: PipelineSettings) {
    const context = (this.context = new FunctionContext(services, functionId, settings));
    this.runner = context.planned.stateful
      ? import('./stateful.js').then(({ StatefulRunner }) => new StatefulRunner(context))
      : Promise.resolve(
          services.transactions
            ? new TransactionalRunner(context, services.transactions)
            : new StatelessRunner(context),
        );
  }

  async handle(event: unknown, remainingMs: () => number): Promise<void> {
    const budget = new Budget(remainingMs);
    const partitions = this.inputsOf(event);
    const checks = this.startChecks(partitions);
    // A runner meets its check's failure. Whatever fails, no request may be left for Lambda to freeze.
    const checked = Promise.allSettled(checks);
    // This lets the requests go out.
    if (checks.length > 0) await setImmediate();
    await this.run(partitions, budget).finally(() => checked);
  }

  /** One invocation, from top to bottom. */
  private async run(partitions: EventPartition[], budget: Budget): Promise<void> {
    const { context } = this;

    // 1. Make a batch of each partition's records, and look up the topics that will be written.
    const batches = partitions.map((given) => this.batchOf(given));
    const [runner] = await Promise.all([this.runner, context.beginInvocation()]);

    // 2. Run the tasks side by side. A runner decodes its batch, takes each record through the operations, commits,
    //    and sends. One task's failure does not hold up the others.
    const failures = new Map<Batch, unknown>();
    const runTask = async (task: number) => {
      for (const batch of batches.filter(({ partition }) => context.taskOf(partition) === task)) {
        await runner.run(batch, budget).then(
          () => context.poisonPills.clear(batch),
          (error: unknown) => failures.set(batch, error),
        );
      }
    };
    const tasks = new Set(batches.map(({ partition }) => context.taskOf(partition)));
    await pMap(tasks, runTask, { concurrency: CONCURRENT_TASKS });

    // 3. Acknowledge the event, or fail it as a whole.
    if (failures.size > 0) this.fail(batches, failures);
  }

  /** The partitions that are tasks, whether or not they have had a record. */
  async tasks(): Promise<number[]> {
    const { planned, services } = this.context;
    const counts = await Promise.all(planned.inputs.map(({ topic }) => services.kafka.partitionCount(topic)));
    return Array.from({ length: Math.max(...counts) }, (_, partition) => partition);
  }

  /** Fires these tasks' wall-clock timers that are due. Each task answers with when its next one is, or has failed. */
  async tick(tasks: number[], remainingMs: () => number): Promise<{ nextDue: number; error?: unknown }[]> {
    const budget = new Budget(remainingMs);
    const [runner] = await Promise.all([this.runner, this.context.beginInvocation()]);
    const tickTask = (task: number) =>
      runner.tick!(task, budget).then(
        (nextDue) => ({ nextDue }),
        (error: unknown) => ({ nextDue: Infinity, error }),
      );
    return pMap(tasks, tickTask, { concurrency: CONCURRENT_TASKS });
  }

  private inputsOf(event: unknown): EventPartition[] {
    const { id, inputs } = this.context.planned;
    const topics = inputs.map(({ topic }) => topic);
    const partitions = partitionsOf(event);
    const stray = partitions.find(({ span }) => !topics.includes(span.topic))?.span.topic;
    if (stray === undefined) return partitions;
    throw new SetupError(`Function ${id} got records of topic ${stray}, but reads ${topics.join(', ')}.`);
  }

  /** With exactly-once output every stateless batch is checked, which the broker can do while we decode it. */
  private startChecks(partitions: EventPartition[]): Promise<boolean>[] {
    const { transactions } = this.context.services;
    if (!transactions || this.context.planned.stateful) return [];
    return partitions.slice(0, CONCURRENT_TASKS).map(({ span }) => transactions.isCommitted(span));
  }

  private batchOf(given: EventPartition): Batch {
    const [{ span }, records] = [given, given.decode()];
    if (this.context.settings.ownsEvents) given.release();
    return { topic: span.topic, partition: span.partition, records, span, next: span.first };
  }

  /**
   * A reply could list the unprocessed records, but Lambda takes that for a success until the feature has reached the
   * mapping's pollers, and does not promise that a partition waits for them. An error is safe with every mapping.
   */
  private fail(batches: Batch[], failures: Map<Batch, unknown>): never {
    const { services, planned } = this.context;
    // A real failure comes first, because it is often the reason why other partitions ran out of time.
    const errors = [...failures.values()].sort(
      (a, b) => Number(a instanceof OutOfTime) - Number(b instanceof OutOfTime),
    );
    const progressed = batches.some((batch) => !failures.has(batch) || batch.next > batch.records[0]!.offset);
    if (progressed) services.telemetry.count('PartialBatches', 1);
    for (const error of errors.slice(1)) {
      services.telemetry.log(error instanceof OutOfTime ? 'warn' : 'error', planned.id, messageOf(error));
    }
    throw errors[0];
  }
}

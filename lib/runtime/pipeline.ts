import pMap from 'p-map';
import { recordsOf } from '../kafka/event.js';
import { InterpreterNeeded } from '../python/errors.js';
import { connectedGroups } from '../topology/groups.js';
import { messageOf, SetupError } from '../types/errors.js';
import { Budget, OutOfTime } from './budget.js';
import { Engine, outOfTime, type Batch, type BatchRunner } from './engine.js';
import type { PipelineSettings, Services } from './services.js';
import { StatelessRunner } from './stateless.js';

export interface BatchResponse {
  batchItemFailures: { itemIdentifier: { partition: string; offset: number } }[];
}

/** Enough to overlap the tasks' waiting for the network. */
const CONCURRENT_TASKS = 8;

/** Handles the events of one pipeline function. */
export class Pipeline {
  private readonly engine: Engine;
  private readonly runner: Promise<BatchRunner>;

  constructor(services: Services, functionId: string, settings: PipelineSettings) {
    const engine = (this.engine = new Engine(services, functionId, settings));
    this.runner = engine.planned.stateful
      ? import('./stateful.js').then(({ StatefulRunner }) => new StatefulRunner(engine))
      : Promise.resolve(new StatelessRunner(engine));
  }

  /** One partition's failure does not hold up the others, and is thrown once they have all ended. */
  async handle(event: unknown, remainingMs: () => number): Promise<BatchResponse | undefined> {
    const { engine } = this;
    const budget = new Budget(remainingMs);
    const batches = this.batchesOf(event);
    const [runner] = await Promise.all([this.runner, engine.outputTopics.refresh()]);

    const failures = new Map<Batch, unknown>();
    const runTask = async (ofTask: Batch[]) => {
      for (const batch of ofTask) {
        try {
          await this.runBatch(runner, batch, budget);
          engine.pacing.acquit(batch);
        } catch (error) {
          failures.set(batch, error);
        }
      }
    };
    const taskOf = (batch: Batch) => (engine.planned.topology.global ? 0 : batch.partition);
    const tasks = connectedGroups<Batch | number>(batches.map((batch) => [batch, taskOf(batch)]));
    await pMap(tasks, (members) => runTask(members.filter((member) => typeof member !== 'number')), {
      concurrency: CONCURRENT_TASKS,
    });
    return this.respond(batches, failures);
  }

  /** A late start of Pyodide is no failure: the batch goes on from its last commit, as a retry would. */
  private async runBatch(runner: BatchRunner, batch: Batch, budget: Budget): Promise<void> {
    for (;;) {
      try {
        return await runner.run(batch, budget);
      } catch (error) {
        if (!(error instanceof InterpreterNeeded)) throw error;
        await this.engine.services.python.start();
        if (budget.isSpent) throw outOfTime(batch);
      }
    }
  }

  private batchesOf(event: unknown): Batch[] {
    const { id, inputs } = this.engine.planned;
    return recordsOf(event).map((records) => {
      const { topic, partition, offset } = records[0]!;
      if (inputs.some((input) => input.topic === topic)) return { topic, partition, records, next: offset };
      throw new SetupError(
        `Function ${id} got records of topic ${topic}, but reads ${inputs.map((input) => input.topic).join(', ')}.`,
      );
    });
  }

  private respond(batches: Batch[], failures: Map<Batch, unknown>): BatchResponse | undefined {
    const { settings, services, planned } = this.engine;
    // A real failure says more than the time that it cost the other partitions.
    const errors = [...failures.values()].sort(
      (a, b) => Number(a instanceof OutOfTime) - Number(b instanceof OutOfTime),
    );
    const leftOf = ({ records, next }: Batch) => records.filter(({ offset }) => offset >= next);
    const progressed = batches.some((batch) => !failures.has(batch) || batch.next > batch.records[0]!.offset);
    // Only a failed invocation raises the alarm, so one that got nowhere fails even where a reply could list its records.
    const replies =
      settings.reportBatchItemFailures && progressed && [...failures.keys()].every((batch) => leftOf(batch).length > 0);
    for (const error of errors.slice(replies ? 0 : 1)) {
      services.telemetry.log(error instanceof OutOfTime ? 'warn' : 'error', planned.id, messageOf(error));
    }
    if (errors.length > 0 && !replies) throw errors[0];
    if (!settings.reportBatchItemFailures) return undefined;
    const left = [...failures.keys()].flatMap(leftOf);
    return {
      batchItemFailures: left.map(({ topic, partition, offset }) => ({
        itemIdentifier: { partition: `${topic}-${partition}`, offset },
      })),
    };
  }
}

import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { PipelineFunction } from '../plan/model.js';
import type { Counter } from '../telemetry/telemetry.js';
import { SetupError } from '../types/errors.js';
import { OutOfTime, type Budget } from './budget.js';
import { ErrorPolicy } from './error-policy.js';
import { Pacing } from './pacing.js';
import { Publisher } from './publisher.js';
import type { PipelineSettings, Services } from './services.js';

/** What one pipeline function keeps between invocations, whether or not it has state. */
export class Engine {
  readonly planned: PipelineFunction;
  readonly policy: ErrorPolicy;
  readonly pacing = new Pacing();
  /** Of the topics that a partitioner writes to. */
  readonly partitionCounts = new Map<string, number>();
  private readonly publisher: Publisher;
  private readonly internalTopics: Set<string>;

  constructor(
    readonly services: Services,
    functionId: string,
    readonly settings: PipelineSettings,
  ) {
    this.planned = findFunction(services.plan, functionId);
    this.policy = new ErrorPolicy(services, functionId, settings);
    this.publisher = new Publisher(services, this.policy, settings.deadLetterTopic);
    this.internalTopics = new Set(services.plan.internalTopics.map((topic) => topic.name));
  }

  isInternal(topic: string): boolean {
    return this.internalTopics.has(topic);
  }

  async lookUpPartitionCount(topic: string): Promise<number> {
    const count = await this.services.kafka.partitionCount(topic);
    this.partitionCounts.set(topic, count);
    return count;
  }

  /** A partitioner cannot wait for Kafka, so its counts are looked up before each batch. */
  async refreshPartitionCounts(): Promise<void> {
    const fixed = this.planned.topology.nodes.flatMap((node) =>
      node.op === 'sink' && node.partitioner ? [node.topic] : [],
    );
    await Promise.all(
      [...new Set([...fixed, ...this.partitionCounts.keys()])].map((topic) => this.lookUpPartitionCount(topic)),
    );
  }

  publish(records: readonly OutputRecord[]): Promise<void> {
    return this.publisher.send(records);
  }

  report(counts: Partial<Record<Counter, number>>): void {
    for (const [counter, amount] of Object.entries(counts)) this.services.telemetry.count(counter as Counter, amount);
  }

  warn(message: string): void {
    this.services.telemetry.log('warn', this.planned.id, message);
  }
}

export function findFunction({ pipelines }: Services['plan'], functionId: string): PipelineFunction {
  const planned = pipelines.find(({ id }) => id === functionId);
  if (planned) return planned;
  throw new SetupError(
    `There is no pipeline function "${functionId}". There are: ${pipelines.map(({ id }) => id).join(', ')}.`,
  );
}

/** One partition's records from one event. */
export interface Batch {
  topic: string;
  partition: number;
  records: InputRecord[];
  /** The first offset that is not yet processed, committed and sent. */
  next: number;
}

export interface BatchRunner {
  /** Moves `batch.next` on, also when it throws. */
  run(batch: Batch, budget: Budget): Promise<void>;
}

export function outOfTime({ topic, partition, next }: Batch): OutOfTime {
  return new OutOfTime(
    `Time ran out at topic ${topic}, partition ${partition}, offset ${next}. The progress is kept, and the retry goes on from there.`,
  );
}

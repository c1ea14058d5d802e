import type { InputRecord, TopicRefused } from '../kafka/client.js';
import type { PipelineFunction } from '../plan/model.js';
import type { Counter } from '../telemetry/telemetry.js';
import { SetupError } from '../types/errors.js';
import { OutOfTime, type Budget } from './budget.js';
import { ErrorPolicy } from './error-policy.js';
import { OutputTopics } from './output-topics.js';
import { Pacing } from './pacing.js';
import { Publisher } from './publisher.js';
import { waitOutRefusal } from './refusal-wait.js';
import type { PipelineSettings, Services } from './services.js';

/** What one pipeline function keeps between invocations, whether or not it has state. */
export class Engine {
  readonly planned: PipelineFunction;
  readonly policy: ErrorPolicy;
  readonly pacing = new Pacing();
  readonly outputTopics: OutputTopics;
  readonly publisher: Publisher;
  readonly writesInternalTopics: boolean;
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
    const { outputs, stateful, topology } = this.planned;
    this.writesInternalTopics = outputs.some((topic) => this.isInternal(topic));
    // A stateless function commits nothing, so it needs to know a topic only for a partitioner.
    const partitioned = topology.nodes.flatMap((node) => (node.op === 'sink' && node.partitioner ? [node.topic] : []));
    const checked = [...outputs, ...(settings.deadLetterTopic ? [settings.deadLetterTopic] : [])];
    this.outputTopics = new OutputTopics(services.kafka, stateful ? checked : partitioned, (text) => this.warn(text));
  }

  isInternal(topic: string): boolean {
    return this.internalTopics.has(topic);
  }

  /** Readers of an internal topic drop an old record that lands late, and dead letters replace nothing. */
  keepsNewest(topic: string): boolean {
    return !this.isInternal(topic) && topic !== this.settings.deadLetterTopic;
  }

  /** Throws while the refused topic is waited for. Without an internal or dead-letter topic, nothing may go on. */
  async waitFor(refusal: TopicRefused, batch: Batch | undefined): Promise<void> {
    if (this.isInternal(refusal.topic) || refusal.topic === this.settings.deadLetterTopic) throw refusal;
    if (!this.planned.stateful && !this.policy.goesOn('produce')) throw refusal;
    const task = `${this.planned.id}#${batch?.partition ?? 0}`;
    const waiting = { task, batch: batch ? `${batch.topic} ${batch.records[0]!.offset}` : '' };
    await waitOutRefusal(refusal, waiting, this.services, this.settings);
  }

  report(counts: Partial<Record<Counter, number>>): void {
    for (const [counter, amount] of Object.entries(counts)) this.services.telemetry.count(counter as Counter, amount);
  }

  /** For offsets `[from, to)` that are passed over without being processed. */
  reportUnread(counter: 'RecordsLost' | 'RecordsSkipped', { topic, partition, from, to }: OffsetSpan): void {
    const span = `Offsets ${from} to ${to - 1} of topic ${topic}, partition ${partition}`;
    if (counter === 'RecordsSkipped') this.warn(`${span} are skipped, as skipBefore asks.`);
    else {
      const message = `${span} were removed by the topic's retention before they were processed.`;
      this.services.telemetry.log('error', this.planned.id, message);
    }
    this.services.telemetry.count(counter, to - from);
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

export interface OffsetSpan {
  topic: string;
  partition: number;
  from: number;
  to: number;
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

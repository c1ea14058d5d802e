import type { InputRecord, LogVersion, RecordSpan, TopicPartition } from '../kafka/client.js';
import type { PipelineFunction } from '../plan/model.js';
import type { InputPosition } from '../state/stored.js';
import { SetupError } from '../support/errors.js';
import type { Counter } from '../telemetry/telemetry.js';
import { ErrorPolicy } from './error-policy.js';
import { OutputTopics } from './output-topics.js';
import { PoisonPills } from './poison-pills.js';
import { Publisher } from './publisher.js';
import type { PipelineSettings, Services } from './services.js';

/** What one pipeline function keeps between invocations, whether or not it has state. */
export class FunctionContext {
  readonly planned: PipelineFunction;
  readonly policy: ErrorPolicy;
  readonly poisonPills = new PoisonPills();
  readonly outputTopics: OutputTopics;
  readonly publisher: Publisher;
  readonly writesInternalTopics: boolean;
  /** Never called. V8 drops the optimised code of the operators, and compiles it again, whenever none of them is alive. */
  lastLoop: (() => void) | undefined;
  private readonly refreshedTopics = new Map<string, Promise<unknown>>();
  private readonly internalTopics: Set<string>;

  constructor(
    readonly services: Services,
    functionId: string,
    readonly settings: PipelineSettings,
  ) {
    const planned = services.plan.pipelines.find(({ id }) => id === functionId);
    const ids = services.plan.pipelines.map(({ id }) => id).join(', ');
    if (!planned) throw new SetupError(`There is no pipeline function "${functionId}". There are: ${ids}.`);
    this.planned = planned;
    this.policy = new ErrorPolicy(services, functionId, settings);
    this.publisher = new Publisher(services, this.policy, settings.deadLetterTopic);
    this.internalTopics = new Set(services.plan.internalTopics.map((topic) => topic.name));
    const { outputs, stateful, topology } = planned;
    this.writesInternalTopics = outputs.some((topic) => this.isInternal(topic));
    // A stateless function commits nothing, so it needs to know a topic only for a partitioner.
    const partitioned = topology.nodes.flatMap((node) => (node.op === 'sink' && node.partitioner ? [node.topic] : []));
    const checked = [...outputs, ...(settings.deadLetterTopic ? [settings.deadLetterTopic] : [])];
    this.outputTopics = new OutputTopics(services.kafka, stateful ? checked : partitioned, (text) => this.warn(text));
  }

  beginInvocation(): Promise<void> {
    this.refreshedTopics.clear();
    return this.outputTopics.refresh();
  }

  /** An invocation asks afresh at most once for a topic, however many of its partitions want that. */
  async logVersion({ topic, partition }: TopicPartition, fresh: boolean): Promise<LogVersion> {
    const { kafka } = this.services;
    if (fresh && !this.refreshedTopics.has(topic))
      this.refreshedTopics.set(topic, kafka.logVersion(topic, partition, true));
    await this.refreshedTopics.get(topic);
    return kafka.logVersion(topic, partition, false);
  }

  /** False if the batch may hold aborted records that have to be left out. Its offsets are then fetched. */
  async isTakenAsGiven(batch: Batch, position?: InputPosition): Promise<boolean> {
    const { transactions } = this.services;
    return transactions ? transactions.isCommitted(batch.span) : position?.abortedUntil === undefined;
  }

  /** The offset below which the `skipBefore` setting passes over a partition's records. */
  skipBefore({ topic, partition }: TopicPartition): number {
    return this.settings.skipBefore?.[topic]?.[partition] ?? 0;
  }

  isInternal(topic: string): boolean {
    return this.internalTopics.has(topic);
  }

  /** Readers of an internal topic drop an old record that lands late, and dead letters replace nothing. */
  keepsNewest(topic: string): boolean {
    return !this.isInternal(topic) && topic !== this.settings.deadLetterTopic;
  }

  /** A global table has one task for all its partitions. */
  taskOf(partition: number): number {
    return this.planned.topology.global ? 0 : partition;
  }

  report(counts: Partial<Record<Counter, number>>): void {
    for (const [counter, amount] of Object.entries(counts)) this.services.telemetry.count(counter as Counter, amount);
  }

  /** Logs and counts the offsets `[from, to)`, which are passed over without being processed. */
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

export type OffsetSpan = TopicPartition & { from: number; to: number };

/** One partition's records from one event. */
export interface Batch extends TopicPartition {
  records: InputRecord[];
  span: RecordSpan;
  /** The first offset that is not yet processed, committed and sent. A runner moves it on, also when it throws. */
  next: number;
}

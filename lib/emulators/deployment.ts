import type { MSKEvent } from 'aws-lambda';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { pipelineHandler } from '../../functions/pipeline.js';
import type { OutputRecord } from '../kafka/client.js';
import { loadNotations } from '../notations/load.js';
import type { PipelineFunction, Plan } from '../plan/model.js';
import { typesOf } from '../plan/types.js';
import type { TimerTick } from '../producers/timer-ticks.js';
import type { StateTable } from '../state/dynamodb/table.js';
import { systemClock, type Clock } from '../support/clock.js';
import type { InputPlace, Observer, RecordPlace, TraceScope, CommitTrace } from '../task/observer.js';
import type { PipelineSettings, Services } from '../task/services.js';
import { wallClockTimersOf } from '../task/timers.js';
import { lambdaContext } from './context.js';
import { EmbeddedDynamoDb } from './dynamodb.js';
import { EmbeddedTransport } from './embedded-transport.js';
import { memoryTable } from './memory-table.js';
import { setUpRegistry, type RegistryOptions } from './registry-setup.js';
import type { SharedInterpreter } from './shared-interpreter.js';
import { SimulatedClock } from './simulated-clock.js';
import { topicTypes, type RecordType, type TopicTypes } from './topic-types.js';
import type { SentRecord, Transport, TransportOptions } from './transport.js';

/** The longest that a Kafka mapping lets a function run. */
const TIMEOUT_MS = 14 * 60_000;
/** Node's timers overflow after 24 days. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** With one of these, errors name the input line of their record. */
export interface LocalObserver
  extends Pick<Observer, 'watch' | 'listen' | 'refused'>, Pick<TransportOptions, 'lineBehind'> {
  trace?(scope: TraceScope, lineOf: Observer['lineOf']): CommitTrace;
}

export interface LocalDeploymentOptions extends RegistryOptions {
  batchSize: number;
  partitions?: number;
  /** A real cluster, in place of the embedded topics. */
  brokers?: string[];
  clock?: Clock;
  settings?: PipelineSettings;
  /** Values for Python's `os.environ`. */
  env?: Record<string, string>;
  /** Deployments can share a server, and each gets a table of its own. */
  dynamoDb?: EmbeddedDynamoDb;
  interpreter?: SharedInterpreter;
  signal?: AbortSignal;
  observer?: LocalObserver;
  /** Sees each record that is written to a topic that is not internal. */
  onOutput(record: SentRecord, deployment: LocalDeployment): void;
  /** Counts the records that are delivered from a topic that is not internal, once however many functions read them. */
  onDelivered?(count: number): void;
  /** Runs between batches, when no handler is running. */
  onRest?(): Promise<void>;
}

/** Runs a plan in this process as a deploy would set it up, with the real handlers behind mappings. */
export class LocalDeployment {
  services!: Services;
  readonly types: TopicTypes;
  /** Aborts when the deployment is stopped, with the reason. */
  readonly signal: AbortSignal;
  private readonly stopper = new AbortController();
  private readonly handlers = new Map<PipelineFunction, ReturnType<typeof pipelineHandler>>();
  private readonly closers: (() => Promise<void> | undefined)[] = [];
  private transport!: Transport;
  private draining = Promise.resolve();

  private constructor(
    private readonly plan: Plan,
    readonly options: LocalDeploymentOptions,
  ) {
    this.types = topicTypes(plan);
    this.signal = AbortSignal.any([this.stopper.signal, ...(options.signal ? [options.signal] : [])]);
  }

  static async start(plan: Plan, options: LocalDeploymentOptions): Promise<LocalDeployment> {
    const deployment = new LocalDeployment(plan, options);
    try {
      await deployment.open();
      return deployment;
    } catch (error) {
      await deployment.close();
      throw error;
    }
  }

  /** Writes an input record, and throws `DataError` if its topic cannot take it. */
  write(record: OutputRecord, line?: InputPlace): Promise<void> | void {
    return this.transport.write(record, line);
  }

  /** Delivers until everything is processed. A failed invocation is not tried again: its error is thrown. */
  drain(): Promise<void> {
    return (this.draining = this.draining.then(() => this.transport.drain()).then(() => this.rest()));
  }

  /** Fires the wall-clock timers that are due, between two deliveries, and answers with when the next one is. */
  async tick(): Promise<number> {
    let nextDue = Infinity;
    this.draining = this.draining.then(async () => {
      for (const fn of this.plan.pipelines.filter((each) => wallClockTimersOf(each).length > 0))
        nextDue = Math.min(nextDue, (await this.call(fn, { timers: 'once' } satisfies TimerTick)) ?? Infinity);
    });
    await this.drain();
    return nextDue;
  }

  /** Waits on the deployment's clock, or until the deployment is stopped. */
  async sleep(milliseconds: number): Promise<void> {
    const { clock } = this.services;
    if (clock !== systemClock) {
      await clock.sleep(milliseconds);
      // A simulated run that sends nothing waits for no I/O, so without this pause no signal handler would run.
      await setImmediate();
    } else {
      for (let left = milliseconds; left > 0 && !this.signal.aborted; left -= LONGEST_TIMER_MS) {
        await setTimeout(Math.min(left, LONGEST_TIMER_MS), undefined, { signal: this.signal }).catch(() => undefined);
      }
    }
    this.signal.throwIfAborted();
  }

  /** Only the first call's reason is kept. */
  stop(reason: unknown): void {
    this.stopper.abort(reason);
  }

  async close(): Promise<void> {
    this.stop(new Error('The stage is closed.'));
    await Promise.all(this.closers.map((close) => close()));
  }

  private async open(): Promise<void> {
    const { plan } = this;
    const { telemetry, clock = systemClock, streams = new Map<string, RecordType>() } = this.options;
    const table = this.lazyTable();
    // The table is not awaited here, so that Python starts meanwhile. The handlers report its failure.
    if (plan.producers.length > 0 || plan.pipelines.some((fn) => fn.stateful)) table().catch(() => undefined);

    const types = [...typesOf(plan), ...[...streams.values()].flatMap(({ key, value }) => [key, value])];
    const settings = { ...plan.runner.python, environment: this.options.env };
    const interpreter = this.options.interpreter?.open(settings, (line) => telemetry.print(line));
    interpreter?.catch(() => undefined);
    const registry = await setUpRegistry(plan, types, this.options);
    this.closers.push(() => registry.close?.());
    const notations = await loadNotations(types, registry.settings, telemetry);
    // They load while Pyodide starts.
    const [{ compilePlan }, { isReferenceRun, PythonHost }] = await Promise.all([
      import('../python/compiler/compile-plan.js'),
      import('../python/host.js'),
    ]);
    const compiled = isReferenceRun() ? undefined : await compilePlan(plan, await interpreter);
    const python = new PythonHost({ settings, notations, telemetry, clock, interpreter, compiled });
    this.transport = await this.connect();
    this.closers.push(() => this.transport.close?.());
    this.services = { plan, kafka: this.transport.kafka, notations, python, table, telemetry, clock };
    this.services.observer = this.options.observer && this.observerOf(this.options.observer);
    for (const fn of plan.pipelines)
      this.handlers.set(fn, pipelineHandler(this.services, fn.id, this.options.settings));
    const session = interpreter && (await python.start());
    this.closers.push(async () => void (session?.lost && this.options.interpreter?.discard()));
    // Loading the scopes now reports a fault in `globalCode` before the first record.
    for (const fn of plan.pipelines) await python.pipelineScope(fn);
  }

  private observerOf({ watch, listen, refused, trace }: LocalObserver): Observer {
    const lineOf = (record: RecordPlace) => this.transport.lineOf?.(record);
    return { lineOf, watch, listen, refused, trace: trace && ((scope) => trace(scope, lineOf)) };
  }

  /** A run in real time makes few commits, so it can afford to use the SDK as a deployed function does. */
  private lazyTable(): () => Promise<StateTable> {
    if (!this.options.dynamoDb && this.options.clock instanceof SimulatedClock) {
      const inMemory = memoryTable();
      return async () => inMemory;
    }
    const dynamoDb = this.options.dynamoDb ?? new EmbeddedDynamoDb();
    let table: Promise<StateTable> | undefined;
    this.closers.push(async () => {
      (await table?.catch(() => undefined))?.client.destroy();
      if (!this.options.dynamoDb) await dynamoDb.close();
    });
    return () => (table ??= dynamoDb.createTable().then((created) => created.table));
  }

  private async connect(): Promise<Transport> {
    const { batchSize, partitions = 1, brokers, telemetry, observer } = this.options;
    const internal = new Set(this.plan.internalTopics.map(({ name }) => name));
    const options: TransportOptions = {
      batchSize,
      telemetry,
      invoke: (fn, event) => this.invoke(fn, event),
      onSent: (record) => internal.has(record.topic) || this.options.onOutput(record, this),
      lineBehind: observer && ((record) => observer.lineBehind?.(record)),
    };
    if (!brokers) return new EmbeddedTransport(this.plan, options, partitions);
    const { ClusterTransport } = await import('./cluster-transport.js');
    return ClusterTransport.connect(this.plan, options, brokers);
  }

  private call(fn: PipelineFunction, event: MSKEvent | TimerTick): Promise<number | void> {
    this.signal.throwIfAborted();
    const deadline = performance.now() + TIMEOUT_MS;
    return this.handlers.get(fn)!(
      event,
      lambdaContext(fn.id, () => Math.round(deadline - performance.now())),
    );
  }

  private async invoke(fn: PipelineFunction, event: MSKEvent): Promise<void> {
    await this.call(fn, event);
    for (const records of Object.values(event.records)) {
      const { topic } = records[0]!;
      const firstReader = this.plan.pipelines.find(({ inputs }) => inputs.some((input) => input.topic === topic));
      if (fn === firstReader && this.types.read.has(topic)) this.options.onDelivered?.(records.length);
    }
    await this.rest();
  }

  private async rest(): Promise<void> {
    await this.options.onRest?.();
    // Embedded topics never wait for I/O, so without this pause no signal handler would run.
    await setImmediate();
  }
}

// A plan's real handlers on embedded topics and DynamoDB, with every invocation and every call in the test's hands.
import { pipelineHandler } from '../../functions/pipeline.js';
import { lambdaContext } from '../../lib/emulators/context.js';
import { EmbeddedTopics } from '../../lib/emulators/topics.js';
import type { InputRecord, KafkaClient } from '../../lib/kafka/client.js';
import { toEvent } from '../../lib/kafka/event.js';
import { loadNotations } from '../../lib/notations/load.js';
import type { Plan } from '../../lib/plan/model.js';
import { typesOf } from '../../lib/plan/types.js';
import { compilePlan } from '../../lib/python/compiler/compile-plan.js';
import { PythonHost } from '../../lib/python/host.js';
import { StateTable, type TableConfig } from '../../lib/state/dynamodb/table.js';
import { listStores, StateReader } from '../../lib/task/inspect.js';
import type { PipelineSettings, Services } from '../../lib/task/services.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';
import { pack } from '../../lib/values/packed.js';
import { dynamoDb, interpreter, planOf, type ProjectOptions } from './run.js';

export interface Call {
  /** A DynamoDB command such as `PutItem`, or `send` or `fetch`. */
  name: string;
  phase: 'before' | 'after';
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request of any command
  input: any;
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the answer of any command
  output?: any;
}

/** Runs around each call. It may wait, throw, or change the request or the answer. */
export type Gate = (call: Call) => unknown;

export interface WorldOptions extends ProjectOptions {
  partitions?: number;
  settings?: PipelineSettings;
  /** The test will interrupt its interpreter, so it cannot share one. */
  ownPython?: boolean;
}

const bytes = (value: unknown) =>
  value === null ? null : Buffer.from(typeof value === 'string' ? value : JSON.stringify(value));

export class World {
  readonly logs: string[] = [];
  readonly telemetry = new TerminalTelemetry((line) => this.logs.push(line));
  now = 1_800_000_000_000;
  plan!: Plan;
  topics!: EmbeddedTopics;
  table!: StateTable;
  config!: TableConfig;
  /** What the mappings have committed, by `<group>/<partition>`. Topics that are created again have no offsets. */
  private readonly offsets = new WeakMap<object, Map<string, number>>();
  private shared!: Pick<Services, 'notations' | 'python'>;

  private constructor(private options: WorldOptions) {}

  static async of(yaml: string, options: WorldOptions = {}): Promise<World> {
    const world = new World(options);
    Object.assign(world, await dynamoDb.createTable());
    await world.redeploy(yaml);
    world.topics = new EmbeddedTopics(world.plan, options);
    return world;
  }

  /** Topics and table stay. */
  async redeploy(yaml: string, options: WorldOptions = {}): Promise<void> {
    this.options = { ...this.options, ...options };
    this.plan = (await planOf(yaml, this.options)).plan;
    const { python: settings, notations: notationSettings } = this.plan.runner;
    const notations = await loadNotations(typesOf(this.plan), notationSettings);
    const loading = this.options.ownPython ? undefined : interpreter.open(settings, (line) => this.logs.push(line));
    const compiled = await compilePlan(this.plan, await loading);
    const python = new PythonHost({ settings, notations, telemetry: this.telemetry, interpreter: loading, compiled });
    if (loading) await python.start();
    this.shared = { notations, python };
  }

  get hasInterpreter(): boolean {
    return this.shared.python.hasInterpreter;
  }

  warmPython() {
    return this.shared.python.start();
  }

  /** Text is written as it is, anything else as JSON. */
  write(topic: string, key: unknown, value: unknown, timestamp = 1000, partition?: number): InputRecord {
    return this.topics.append({ topic, partition, timestamp, key: bytes(key), value: bytes(value), headers: [] });
  }

  /** `[key, value]` as text; a value of eight bytes that starts with 0 is read as a long. */
  read(topic: string): [string | null, string | null][] {
    return this.topics.records(topic).map(({ key, value }) => [key && String(key), textOf(value)]);
  }

  /** A cold instance of the function that reads this topic. */
  instance(topic: string, functionId = this.readerOf(topic), more: Partial<Services> = {}): Instance {
    return new Instance(this, functionId, { ...this.shared, ...more }, this.options.settings);
  }

  /** Also serves to set a group's offset back or forward. */
  commit(topic: string, offset: number, partition = 0, functionId = this.readerOf(topic)): void {
    if (!this.offsets.has(this.topics)) this.offsets.set(this.topics, new Map());
    this.offsets.get(this.topics)!.set(`${functionId} ${topic}/${partition}`, offset);
  }

  committed(topic: string, partition = 0, functionId = this.readerOf(topic)): number | undefined {
    return this.offsets.get(this.topics)?.get(`${functionId} ${topic}/${partition}`);
  }

  /** Hands a cold instance all that the topic holds. */
  deliver(topic: string) {
    return this.instance(topic).invoke(this.topics.records(topic));
  }

  /** Every entry of every store, as sorted lines. */
  async state(): Promise<string[]> {
    const reader = new StateReader(this.table, this.shared.notations);
    const lines: string[] = [];
    for (const location of listStores(this.plan)) {
      for await (const { key, value, window, partition } of reader.scan(location)) {
        lines.push(`${location.spec.name}/${partition} ${pack(key)}${window ? `@${window.start}` : ''} ${pack(value)}`);
      }
    }
    return lines.sort();
  }

  private readerOf(topic: string): string {
    return this.plan.pipelines.find(({ inputs }) => inputs.some((input) => input.topic === topic))!.id;
  }
}

export function textOf(value: Buffer | null): string | null {
  return value && (value.length === 8 && value[0] === 0 ? String(value.readBigInt64BE()) : String(value));
}

export class Instance {
  gate: Gate = () => undefined;
  onSleep: (milliseconds: number) => void | Promise<void> = () => undefined;
  readonly table: StateTable;
  private readonly handler;

  constructor(
    private readonly world: World,
    private readonly functionId: string,
    shared: Pick<Services, 'notations' | 'python'>,
    settings?: PipelineSettings,
  ) {
    const gated = async <T>(
      name: string,
      input: unknown,
      call: () => Promise<T>,
      outputOf = (result: T): unknown => result,
    ) => {
      await this.gate({ name, phase: 'before', input });
      const result = await call();
      await this.gate({ name, phase: 'after', input, output: outputOf(result) });
      return result;
    };
    const table = (this.table = new StateTable(world.config));
    table.client.middlewareStack.add(
      (next, { commandName }) =>
        (args) =>
          gated(
            commandName!.replace('Command', ''),
            args.input,
            () => next(args),
            (result) => result.output,
          ),
      { step: 'initialize' },
    );
    const { topics } = world;
    const kafka: KafkaClient = {
      // The records go in two requests, so that a send can be cut short.
      async send(records, onRejected) {
        const half = Math.ceil(records.length / 2);
        for (const part of [records.slice(0, half), records.slice(half)]) {
          if (part.length > 0) await gated('send', part, () => topics.send(part, onRejected));
        }
      },
      fetch: (...args) => gated('fetch', args, () => topics.fetch(...args)),
      partitionCount: (...args) => topics.partitionCount(...args),
      logVersion: (...args) => topics.logVersion(...args),
      outputTopic: (...args) => topics.outputTopic(...args),
      offsetAt: (...args) => topics.offsetAt(...args),
      committedOffset: async (group, topic, partition) => world.committed(topic, partition, group),
    };
    const clock = { now: () => world.now, sleep: async (milliseconds: number) => this.onSleep(milliseconds) };
    const { plan, telemetry } = world;
    const { inputs } = plan.pipelines.find(({ id }) => id === functionId) ?? { inputs: [] };
    const groups = Object.fromEntries(inputs.map(({ topic }) => [topic, functionId]));
    this.handler = pipelineHandler({ ...shared, plan, kafka, table: async () => table, telemetry, clock }, functionId, {
      groups,
      ...settings,
    });
  }

  /** As a mapping does, it commits the offsets of a batch that has succeeded as a whole. */
  async invoke(records: InputRecord[], time?: number | (() => number)) {
    const reply = await this.invokeUnacknowledged(records, time);
    for (const { topic, partition, offset } of records) {
      const before = this.world.committed(topic, partition, this.functionId) ?? 0;
      this.world.commit(topic, Math.max(before, offset + 1), partition, this.functionId);
    }
    return reply;
  }

  /** A tick of the wall-clock timers. Its time passes only on the world's clock. */
  tick(timers = 'once', timeoutMs = 300_000) {
    const deadline = this.world.now + timeoutMs;
    return this.handler(
      { timers },
      lambdaContext('test', () => deadline - this.world.now),
    );
  }

  invokeUnacknowledged(records: InputRecord[], time?: number | (() => number)) {
    return this.handle(toEvent(records), time);
  }

  /** `time` is the function's timeout, or tells how much of it is left. */
  handle(event: unknown, time: number | (() => number) = 600_000) {
    const started = Date.now();
    const remaining = typeof time === 'number' ? () => started + time - Date.now() : time;
    return this.handler(event, lambdaContext('test', remaining));
  }
}

export class Stopped extends Error {}

/** From the call that `when` picks on, nothing that the instance does reaches anyone. */
export function stopAt(when: (call: Call) => boolean): Gate {
  let stopped = false;
  return (call) => {
    if ((stopped ||= when(call))) throw new Stopped('the instance was stopped');
  };
}

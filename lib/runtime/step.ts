// A step is the stretch of a batch that is committed and sent together.
import { setImmediate } from 'node:timers/promises';
import { busyTime } from '../io/blocking.js';
import { TopicRefused, type OutputRecord } from '../kafka/client.js';
import { wire } from '../operators/wire.js';
import { InterpreterLost, InterpreterNeeded } from '../python/errors.js';
import type { PythonScope } from '../python/scope.js';
import type { Draft } from '../state/draft.js';
import type { Store } from '../stores/store.js';
import type { Budget } from './budget.js';
import { Cursor } from './cursor.js';
import type { Batch, Engine, OffsetSpan } from './engine.js';
import { RecordError } from './error-policy.js';
import { Feed } from './feed.js';
import { HeldEffects } from './held-effects.js';
import { Processor } from './processor.js';
import { topicReader, type Item } from './sources.js';
import { isTableSource } from './start-positions.js';
import type { TaskInputs } from './task-inputs.js';

const MOST_RECORDS = 50_000;
const MOST_OUTPUT_BYTES = 16 * 2 ** 20;
const MOST_CHANGED_BYTES = 4 * 2 ** 20;
const MOST_HELD_BYTES = 16 * 2 ** 20;
/** Between two stretches this long, other partitions and the sockets get their turn. */
const SLICE_MS = 100;

export interface StepOptions {
  engine: Engine;
  budget: Budget;
  draft?: Draft;
  store(name: string): Store;
  batch: Batch | undefined;
  inputs: TaskInputs;
  /** Runs when a cursor has new records, before any of them is processed. */
  prefetch?(cursor: Cursor): Promise<void>;
}

export interface StepResult {
  /** Absent if no input has moved on. */
  outputs?: OutputRecord[];
  /** The feed has ended. */
  finished: boolean;
  /** The record that stopped it. All before it are part of the step. */
  failure?: RecordError | TopicRefused;
  counts: Processor['counts'];
  /** What retention took before it was read. */
  lost: OffsetSpan[];
}

export async function runStep(options: StepOptions): Promise<StepResult> {
  const { engine, budget } = options;
  const { python: host, telemetry } = engine.services;
  const python = await host.pipelineScope(engine.planned, budget.untilCutOff);
  const effects = new HeldEffects(!!python && !host.hasInterpreter, telemetry);
  try {
    const result = await processRecords(options, python, effects);
    effects.release();
    return result;
  } catch (error) {
    if (!(error instanceof InterpreterNeeded)) effects.release();
    throw error;
  }
}

async function processRecords(
  options: StepOptions,
  python: PythonScope | undefined,
  effects: HeldEffects,
): Promise<StepResult> {
  const { engine, budget, draft, inputs } = options;
  const { restoring } = inputs;
  const { topology } = engine.planned;
  const { python: host, telemetry } = engine.services;
  const processor = new Processor({ engine, python, draft, store: options.store, emit: effects.emit, restoring });
  const wired = wire(topology.nodes, processor, restoring);
  const sourceNodes = restoring ? topology.nodes.filter(isTableSource) : topology.nodes;
  const cursors = inputs.cursors.map(
    (input) => new Cursor(input, engine.pacing.sparing(topicReader(sourceNodes, input.topic, processor))),
  );
  const lead = cursors.find((cursor) => cursor.options === inputs.lead);
  const feed = new Feed(engine.services.kafka, cursors, lead);
  const inlets = new Map(
    feed.cursors.map((cursor) => {
      const entries = cursor.reader.sources.map(wired.entry);
      const forward = ({ records }: Item) => {
        for (let n = 0; n < records.length; n++) if (records[n]) entries[n]!(records[n]!);
      };
      return [cursor, forward];
    }),
  );

  const started = performance.now();
  let taken = 0;
  /** The record that is being processed. */
  let current: { cursor: Cursor; item: Item } | undefined;
  /** By the clock that stands still while a service is waited for. */
  let recordStarted = 0;
  const isFull = (now: number) =>
    taken >= MOST_RECORDS ||
    processor.outputBytes > MOST_OUTPUT_BYTES ||
    processor.outputs.length > 4 * MOST_RECORDS ||
    (draft?.changedBytes ?? 0) > MOST_CHANGED_BYTES ||
    effects.bytes > MOST_HELD_BYTES ||
    ((now - started > budget.stepMs || budget.isSpent) && feed.cursors.some((cursor) => cursor.moved));

  /** It ends early at a record that waits for a topic to be looked up. */
  function runSlice(): void {
    const sliceStarted = performance.now();
    for (let now = sliceStarted; now - sliceStarted < SLICE_MS && !isFull(now); now = performance.now()) {
      current = undefined;
      recordStarted = busyTime(now);
      const cursor = feed.next();
      if (!cursor) return;
      const item = cursor.take();
      current = { cursor, item };
      taken++;
      if (!processor.process(item, inlets.get(cursor)!, cursor.options.topicId)) return;
      cursor.done(item);
    }
  }

  function resume(): void {
    if (processor.resume()) current!.cursor.done(current!.item);
  }

  function watched(work: () => void): void {
    recordStarted = busyTime();
    // Another task may have started Pyodide, whose lines are never held and must not overtake these.
    if (host.hasInterpreter) effects.release();
    try {
      telemetry.inBlocks(python ? () => host.withinTime(budget.untilCutOff, work) : work);
    } catch (error) {
      if (!(error instanceof InterpreterLost)) throw error;
      const culprit = current?.item.raw ?? feed.cursors.find((cursor) => cursor.reading)?.reading;
      const hadFairChance = busyTime() - recordStarted >= budget.fairChanceMs;
      throw engine.pacing.blame(error, culprit, !error.timedOut || hadFairChance);
    }
  }

  /** Answers whether any topic had to be looked up. */
  async function lookUpTopics(): Promise<boolean> {
    const topics = processor.unknownTopics;
    try {
      for (const topic of topics)
        await engine.outputTopics.lookUp(topic, (refusal) => engine.waitFor(refusal, options.batch));
    } catch (error) {
      processor.abandon();
      throw error;
    }
    return topics.length > 0;
  }

  let failure: StepResult['failure'];
  try {
    for (const cursor of feed.cursors) if (cursor.hasRecords) await options.prefetch?.(cursor);
    while (!feed.isFinished && !isFull(performance.now())) {
      for (const cursor of await feed.fill()) await options.prefetch?.(cursor);
      watched(runSlice);
      while (await lookUpTopics()) watched(resume);
      await setImmediate();
    }
  } catch (error) {
    if (!(error instanceof RecordError || error instanceof TopicRefused)) throw error;
    failure = error;
  }
  current = undefined;
  if (topology.stores.some((store) => store.caching)) watched(() => processor.flush(wired.flush));
  if (await lookUpTopics()) watched(() => processor.placeDeferred());
  for (const cursor of cursors) cursor.close();
  return {
    outputs: cursors.some((cursor) => cursor.moved) ? processor.outputs : undefined,
    finished: !failure && !restoring && feed.isFinished,
    failure,
    counts: processor.counts,
    lost: cursors.flatMap(({ expired, options: { topic, partition } }) =>
      expired.map(([from, to]) => ({ topic, partition, from, to })),
    ),
  };
}

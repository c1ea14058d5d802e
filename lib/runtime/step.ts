// A step is the stretch of a batch that is committed and sent together.
import { setImmediate } from 'node:timers/promises';
import { busyTime } from '../io/blocking.js';
import { TopicRefused, type OutputRecord } from '../kafka/client.js';
import { wire } from '../operators/wire.js';
import { InterpreterLost } from '../python/errors.js';
import type { Draft } from '../state/draft.js';
import type { Store } from '../stores/store.js';
import type { Budget } from './budget.js';
import { Cursor } from './cursor.js';
import type { Batch, Engine, OffsetSpan } from './engine.js';
import { RecordError } from './error-policy.js';
import { Feed } from './feed.js';
import { Processor } from './processor.js';
import { topicReader, type Item } from './sources.js';
import { isTableSource } from './start-positions.js';
import type { TaskInputs } from './task-inputs.js';

const MOST_RECORDS = 50_000;
const MOST_OUTPUT_BYTES = 16 * 2 ** 20;
const MOST_CHANGED_BYTES = 4 * 2 ** 20;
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

const firstRecordOf = ({ records }: Item) => records[0];

export async function runStep(options: StepOptions): Promise<StepResult> {
  const { engine, budget, draft, inputs } = options;
  const { restoring } = inputs;
  const { python: program, topology } = engine.planned;
  const host = engine.services.python;
  const python = program && (await host.scope(program, budget.untilCutOff));
  const processor = new Processor({ engine, python, draft, store: options.store, restoring });
  const wired = wire(topology.nodes, processor, restoring);
  const sourceNodes = restoring ? topology.nodes.filter(isTableSource) : topology.nodes;
  const cursors = inputs.cursors.map(
    (input) => new Cursor(input, engine.pacing.sparing(topicReader(sourceNodes, input.topic, processor))),
  );
  const lead = cursors.find((cursor) => cursor.options === inputs.lead);
  const feed = new Feed(engine.services.kafka, cursors, lead);
  const inlets = new Map(
    feed.cursors.map((cursor) => {
      const { sources } = cursor.reader;
      const entries = sources.map(wired.entry);
      const forward = ({ records }: Item) => {
        for (let n = 0; n < records.length; n++) if (records[n]) entries[n]!(records[n]!);
      };
      return [cursor, { forward, expect: wired.lookahead(sources) }];
    }),
  );

  const started = performance.now();
  let taken = 0;
  let chunk: { cursor: Cursor; items: Item[]; done: number } | undefined;
  /** By the clock that stands still while a service is waited for. */
  let chunkStarted = 0;
  const isFull = (now: number) =>
    taken >= MOST_RECORDS ||
    processor.outputBytes > MOST_OUTPUT_BYTES ||
    processor.outputs.length > 4 * MOST_RECORDS ||
    (draft?.changedBytes ?? 0) > MOST_CHANGED_BYTES ||
    ((now - started > budget.stepMs || budget.isSpent) && feed.cursors.some((cursor) => cursor.moved));

  /** False if a record waits for a topic to be looked up. */
  function runChunk({ cursor, items }: NonNullable<typeof chunk>, resumes: boolean): boolean {
    const { forward } = inlets.get(cursor)!;
    for (; chunk!.done < items.length; chunk!.done++, resumes = false) {
      const item = items[chunk!.done]!;
      if (!(resumes ? processor.resume() : processor.process(item, forward, cursor.options.topicId))) return false;
      cursor.done(item);
    }
    return true;
  }

  function runSlice(): void {
    const sliceStarted = performance.now();
    for (let now = sliceStarted; now - sliceStarted < SLICE_MS && !isFull(now);) {
      [chunk, chunkStarted] = [undefined, busyTime()];
      const next = feed.next();
      if (!next) return;
      const { cursor, alone } = next;
      const items = cursor.take(alone ? engine.pacing.chunkSize(cursor.options) : 1);
      chunk = { cursor, items, done: 0 };
      taken += items.length;
      if (items.length > 1) inlets.get(cursor)!.expect?.(items.map(firstRecordOf).filter((record) => !!record));
      if (!runChunk(chunk, false)) return;
      const before = now;
      now = performance.now();
      if (alone) engine.pacing.observe(items.length, now - before);
    }
  }

  function watched(work: () => void): void {
    chunkStarted = busyTime();
    try {
      if (python) host.withinTime(budget.untilCutOff, work);
      else work();
    } catch (error) {
      if (!(error instanceof InterpreterLost)) throw error;
      const culprit = chunk
        ? chunk.items[chunk.done + error.recordIndex]?.raw
        : feed.cursors.find((cursor) => cursor.reading)?.reading;
      const hadFairChance = busyTime() - chunkStarted >= budget.fairChanceMs;
      throw engine.pacing.blame(error, culprit, (chunk?.items.length ?? 1) === 1 && (!error.timedOut || hadFairChance));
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
      while (await lookUpTopics()) watched(() => runChunk(chunk!, true));
      await setImmediate();
    }
  } catch (error) {
    if (!(error instanceof RecordError || error instanceof TopicRefused)) throw error;
    failure = error;
  }
  chunk = undefined;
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

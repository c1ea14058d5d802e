// A step is the stretch of a batch that is committed and sent together.
import { setImmediate } from 'node:timers/promises';
import type { OutputRecord } from '../kafka/client.js';
import { wire } from '../operators/wire.js';
import { InterpreterLost } from '../python/errors.js';
import type { Draft } from '../state/draft.js';
import type { Store } from '../stores/store.js';
import type { Budget } from './budget.js';
import type { Cursor } from './cursor.js';
import type { Engine } from './engine.js';
import { RecordError } from './error-policy.js';
import type { Feed } from './feed.js';
import { Processor } from './processor.js';
import { topicReader, type Item, type TopicReader } from './sources.js';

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
  feed(readerOf: (topic: string) => TopicReader): Feed;
  /** Runs when a cursor has new records, before any of them is processed. */
  prefetch?(cursor: Cursor): Promise<void>;
}

export interface StepResult {
  /** Absent if no input has moved on. */
  outputs?: OutputRecord[];
  /** The feed has ended. */
  finished: boolean;
  /** The record that stopped it. All before it are part of the step. */
  failure?: RecordError;
  counts: Processor['counts'];
}

const firstRecordOf = ({ records }: Item) => records[0];

export async function runStep(options: StepOptions): Promise<StepResult> {
  const { engine, budget, draft } = options;
  const { python: program, topology } = engine.planned;
  const host = engine.services.python;
  const python = program && (await host.scope(program, budget.untilCutOff));
  const processor = new Processor({ engine, python, draft, store: options.store });
  const wired = wire(topology.nodes, processor);
  const feed = options.feed((topic) => engine.pacing.sparing(topicReader(topology.nodes, topic, processor)));
  const inlets = new Map(
    feed.cursors.map((cursor) => {
      const { sources } = cursor.options.reader;
      const entries = sources.map(wired.entry);
      const forward = ({ records }: Item) => {
        for (let n = 0; n < records.length; n++) if (records[n]) entries[n]!(records[n]!);
      };
      return [cursor, { forward, expect: wired.lookahead(sources) }];
    }),
  );

  const started = performance.now();
  let taken = 0;
  let chunk: { items: Item[]; done: number; started: number } | undefined;
  const isFull = (now: number) =>
    taken >= MOST_RECORDS ||
    processor.outputBytes > MOST_OUTPUT_BYTES ||
    processor.outputs.length > 4 * MOST_RECORDS ||
    (draft?.changedBytes ?? 0) > MOST_CHANGED_BYTES ||
    ((now - started > budget.stepMs || budget.isSpent) && feed.cursors.some((cursor) => cursor.moved));

  function runSlice(): void {
    const sliceStarted = performance.now();
    for (let now = sliceStarted; now - sliceStarted < SLICE_MS && !isFull(now);) {
      chunk = undefined;
      const next = feed.next();
      if (!next) return;
      const { cursor, alone } = next;
      const items = cursor.take(alone ? engine.pacing.chunkSize(cursor.options) : 1);
      chunk = { items, done: 0, started: now };
      const { forward, expect } = inlets.get(cursor)!;
      if (items.length > 1) expect?.(items.map(firstRecordOf).filter((record) => !!record));
      for (const item of items) {
        processor.process(item, forward);
        cursor.done(item);
        chunk.done++;
      }
      taken += items.length;
      now = performance.now();
      if (alone) engine.pacing.observe(items.length, now - chunk.started);
    }
  }

  function watched(work: () => void): void {
    try {
      if (python) host.withinTime(budget.untilCutOff, work);
      else work();
    } catch (error) {
      if (!(error instanceof InterpreterLost)) throw error;
      const culprit = chunk
        ? chunk.items[chunk.done + error.recordIndex]?.raw
        : feed.cursors.find((cursor) => cursor.reading)?.reading;
      const isCertain =
        (chunk?.items.length ?? 1) === 1 &&
        (!error.timedOut || performance.now() - (chunk?.started ?? started) >= budget.fairChanceMs);
      throw engine.pacing.blame(error, culprit, isCertain);
    }
  }

  let failure: RecordError | undefined;
  try {
    for (const cursor of feed.cursors) if (cursor.hasRecords) await options.prefetch?.(cursor);
    while (!feed.isFinished && !isFull(performance.now())) {
      for (const cursor of await feed.fill()) await options.prefetch?.(cursor);
      watched(runSlice);
      await setImmediate();
    }
  } catch (error) {
    if (!(error instanceof RecordError)) throw error;
    failure = error;
  }
  chunk = undefined;
  if (topology.stores.some((store) => store.caching)) watched(wired.flush);
  await processor.decidePartitions();
  for (const cursor of feed.cursors) cursor.close();
  const outputs = feed.cursors.some((cursor) => cursor.moved) ? processor.outputs : undefined;
  return { outputs, finished: !failure && feed.isFinished, failure, counts: processor.counts };
}

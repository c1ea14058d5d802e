import { setImmediate } from 'node:timers/promises';
import { TopicRefused, type OutputRecord } from '../kafka/client.js';
import { wire } from '../operators/wire.js';
import { InterpreterLost } from '../python/errors.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import type { Store } from '../stores/store.js';
import { busyTime } from '../support/blocking.js';
import { OutOfTime, type Budget } from './budget.js';
import { RecordError } from './error-policy.js';
import type { Batch, FunctionContext } from './function-context.js';
import { PartitionGroup } from './partition-group.js';
import { TaskProcessorContext } from './processor-context.js';
import { RecordQueue } from './record-queue.js';
import { waitOutRefusal } from './refusal-wait.js';
import { topicReader, type DecodedRecord } from './sources.js';
import { isTableSource } from './start-positions.js';
import type { TaskInputs } from './task-inputs.js';

/** A commit ends at any of these, since it has to fit into memory and into the time that is left. */
const MOST_RECORDS = 50_000;
const MOST_OUTPUT_BYTES = 16 * 2 ** 20;
const MOST_CHANGED_BYTES = 4 * 2 ** 20;
/** A chunk is the records that are taken at a time. They may cross into Python together. */
const LARGEST_CHUNK = 2048;
const CHUNK_MS = 25;
/** The loop yields this often, so that other tasks and the sockets can go on. */
const YIELD_MS = 100;

export interface RecordLoopOptions {
  context: FunctionContext;
  budget: Budget;
  batch: Batch | undefined;
  inputs: TaskInputs;
  writeBuffer?: WriteBuffer;
  store(name: string): Store;
  /** Runs when a queue has new records, before any of them is processed. */
  prefetch?(queue: RecordQueue): Promise<void>;
}

/** The work for one commit. */
export interface Processed {
  /** Absent if no input has moved on. */
  outputs?: OutputRecord[];
  /** Whether the batch has ended. */
  finished: boolean;
  /** The error of the record that stopped the loop. All records before it are part of the commit. */
  failure?: RecordError | TopicRefused;
  counts: TaskProcessorContext['counts'];
}

/** Most batches take one commit. A longer one goes on until it ends, a record stops it, or the time is up. */
export async function commitUntilFinished(
  { context, budget, batch }: Pick<RecordLoopOptions, 'context' | 'budget' | 'batch'>,
  commitNext: () => Promise<Processed>,
): Promise<void> {
  do {
    const { counts, failure, finished } = await commitNext();
    context.report(counts);
    if (failure) throw failure;
    if (finished) return;
  } while (!budget.isSpent);
  throw new OutOfTime(
    batch
      ? `Time ran out at topic ${batch.topic}, partition ${batch.partition}, offset ${batch.next}. The progress is kept, and the retry goes on from there.`
      : `Time ran out while loading ${context.planned.id}. The retry goes on from there.`,
  );
}

/** Decodes the inputs' records in time order and takes each through the operations, until there is enough for a commit. */
export async function processRecords(options: RecordLoopOptions): Promise<Processed> {
  const { context, budget, batch, inputs, writeBuffer, store } = options;
  const { planned, services, poisonPills } = context;
  const { restoring } = inputs;
  const { nodes, stores } = planned.topology;
  const python = planned.python && (await services.python.scope(planned.python, budget.untilCutOff));
  const processor = new TaskProcessorContext({ functionContext: context, python, writeBuffer, store, restoring });
  const wired = wire(nodes, processor, restoring);
  const readerOf = (topic: string) => topicReader(restoring ? nodes.filter(isTableSource) : nodes, topic, processor);
  const queues = inputs.queues.map((input) => new RecordQueue(input, poisonPills.guard(readerOf(input.topic))));
  const lead = queues.find((queue) => queue.options === inputs.lead);
  const group = new PartitionGroup(services.kafka, queues, lead);
  const inlets = new Map(
    queues.map((queue) => {
      const entries = queue.reader.sources.map(wired.entry);
      const forward = ({ records }: DecodedRecord) => {
        for (let n = 0; n < records.length; n++) if (records[n]) entries[n]!(records[n]!);
      };
      return [queue, { forward, expect: wired.lookahead(queue.reader.sources) }];
    }),
  );

  const started = performance.now();
  let taken = 0;
  let chunk: { queue: RecordQueue; records: DecodedRecord[]; done: number } | undefined;
  let chunkStarted = 0;
  const hasMoved = () => queues.some((queue) => queue.moved);
  const isFull = (now: number) =>
    taken >= MOST_RECORDS ||
    processor.outputBytes > MOST_OUTPUT_BYTES ||
    processor.outputs.length > 4 * MOST_RECORDS ||
    (writeBuffer?.changedBytes ?? 0) > MOST_CHANGED_BYTES ||
    ((now - started > budget.commitIntervalMs || budget.isSpent) && hasMoved());

  /** Gives false if a record waits for a topic to be looked up. */
  function processChunk(resumes: boolean): boolean {
    const { queue, records } = chunk!;
    const { forward } = inlets.get(queue)!;
    for (; chunk!.done < records.length; chunk!.done++, resumes = false) {
      const decoded = records[chunk!.done]!;
      if (!(resumes ? processor.resume() : processor.process(decoded, forward, queue.options.topicId))) return false;
      queue.done(decoded);
    }
    return true;
  }

  function processChunks(): void {
    let now = performance.now();
    for (const until = now + YIELD_MS; now < until && !isFull(now);) {
      [chunk, chunkStarted] = [undefined, busyTime()];
      const { queue, alone } = group.next() ?? {};
      if (!queue) return;
      const records = queue.take(alone && !poisonPills.isSuspected(queue.options) ? context.chunkSize : 1);
      chunk = { queue, records, done: 0 };
      taken += records.length;
      if (records.length > 1) inlets.get(queue)!.expect?.(records.map(firstRecordOf).filter((record) => !!record));
      if (!processChunk(false)) return;
      const before = now;
      now = performance.now();
      if (alone) context.chunkSize = nextChunkSize(context.chunkSize, records.length, now - before);
    }
  }

  function withinTimeLimit(work: () => void): void {
    chunkStarted = busyTime();
    try {
      if (python) services.python.withinTime(budget.untilCutOff, work);
      else work();
    } catch (error) {
      if (!(error instanceof InterpreterLost)) throw error;
      const reading = queues.find((queue) => queue.reading)?.reading;
      const record = chunk ? chunk.records[chunk.done + error.recordIndex]?.raw : reading;
      const hadEnoughTime = !error.timedOut || busyTime() - chunkStarted >= budget.recordLimitMs;
      throw poisonPills.suspect(error, record, (chunk?.records.length ?? 1) === 1 && hadEnoughTime);
    }
  }

  const lookUpTopics = () => processor.lookUpTopics((refusal) => waitOutRefusal(context, batch, refusal));
  let failure: Processed['failure'];
  try {
    for (const queue of queues) if (queue.hasRecords) await options.prefetch?.(queue);
    while (!group.isFinished && !isFull(performance.now())) {
      for (const queue of await group.fill()) await options.prefetch?.(queue);
      withinTimeLimit(processChunks);
      while (await lookUpTopics()) withinTimeLimit(() => processChunk(true));
      await setImmediate();
    }
  } catch (error) {
    if (!(error instanceof RecordError || error instanceof TopicRefused)) throw error;
    failure = error;
  }
  chunk = undefined;
  if (stores.some(({ caching }) => caching)) withinTimeLimit(() => processor.flush(wired.flush));
  if (await lookUpTopics()) withinTimeLimit(() => processor.placeDeferred());
  for (const queue of queues) queue.close();
  const finished = !failure && !restoring && group.isFinished;
  for (const warning of queues.flatMap((queue) => queue.warnings)) context.warn(warning);
  // After the commit no retry would see a loss again, so it is reported before it, even if that may be twice.
  for (const span of queues.flatMap((queue) => queue.expired)) context.reportUnread('RecordsLost', span);
  return { outputs: hasMoved() ? processor.outputs : undefined, finished, failure, counts: processor.counts };
}

const firstRecordOf = ({ records }: DecodedRecord) => records[0];

function nextChunkSize(size: number, records: number, milliseconds: number): number {
  if (records < size && milliseconds <= CHUNK_MS) return size;
  const fitting = Math.floor((records * CHUNK_MS) / Math.max(milliseconds, 0.01));
  return Math.max(1, Math.min(fitting, 8 * size, LARGEST_CHUNK));
}

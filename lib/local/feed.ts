// Streams input lines through a stage.
import { setTimeout } from 'node:timers/promises';
import { EncodingError, readLines } from '../io/text-file.js';
import { DataError } from '../types/errors.js';
import { parseLine } from './input-line.js';
import { InputRecords } from './input-records.js';
import type { LocalStage } from './stage.js';
import { sizeOf } from './topics.js';

/** How long the lines of an unfinished batch wait for a pipe to bring more. */
const PATIENCE_MS = 100;
/** How much input is on its topics before a task merges several of them by timestamp. */
const READ_AHEAD_BYTES = 32 * 2 ** 20;

export interface Feed {
  /** Names the input in errors. */
  name: string;
  chunks: AsyncIterable<Uint8Array | string>;
  /** A pipe or a terminal, which may keep quiet for long. */
  live?: boolean;
  defaultTopic?: string;
  onRecord?(): void;
  /** Takes the error of a bad line, which otherwise ends the feed. */
  onBadLine?(error: DataError): void;
}

/** Ends when everything is processed. The lines before a bad one are processed too. */
export async function feed(stage: LocalStage, source: Feed): Promise<void> {
  const { plan, notations, clock } = stage.services;
  const { batchSize } = stage.options;
  const defaultTopic = source.defaultTopic ?? onlySource(stage);
  const records = new InputRecords({ topics: stage.types.read, defaultTopic, notations, clock });
  const readsAhead =
    batchSize > 1 && plan.pipelines.some((fn) => fn.stateful && fn.inputs.length + fn.globalTables.length > 1);
  // A stateless function takes its inputs as they are delivered, so those have to be delivered in file order.
  const unmerged = new Set(
    plan.pipelines.flatMap((fn) => (fn.stateful || fn.inputs.length < 2 ? [] : fn.inputs.map(({ topic }) => topic))),
  );
  const pending = { records: 0, bytes: 0 };
  const drain = async () => {
    pending.records = pending.bytes = 0;
    await stage.drain();
  };

  let lineNumber = 0;
  let lastTopic: string | undefined;
  const take = async (text: string) => {
    lineNumber++;
    try {
      const line = parseLine(text);
      if (!line) return;
      const record = records.of(line);
      if (record.topic !== lastTopic && unmerged.has(record.topic)) await drain();
      lastTopic = record.topic;
      await stage.write(record);
      pending.records++;
      pending.bytes += sizeOf(record);
      source.onRecord?.();
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      const placed = new DataError(`${source.name}, line ${lineNumber}: ${error.message}`);
      if (source.onBadLine) return source.onBadLine(placed);
      await drain();
      throw placed;
    }
  };

  try {
    for await (const text of readLines(source.live ? noticingPauses(source.chunks, drain) : source.chunks)) {
      await take(text);
      if (pending.bytes >= READ_AHEAD_BYTES || (pending.records >= batchSize && !readsAhead)) await drain();
    }
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    await drain();
    throw new DataError(`${source.name}, ${error.message}`);
  }
  await drain();
}

/** The one source topic, or else the one that the definition does not write itself. */
function onlySource({ types }: LocalStage): string | undefined {
  const sources = [...types.read.keys()];
  const candidates = sources.length === 1 ? sources : sources.filter((topic) => !types.written.has(topic));
  return candidates.length === 1 ? candidates[0] : undefined;
}

/** Calls `onPause` once the waits for the chunks add up to `PATIENCE_MS`, so that a steady trickle is answered too. */
async function* noticingPauses<Chunk>(
  chunks: AsyncIterable<Chunk>,
  onPause: () => Promise<void>,
): AsyncIterable<Chunk> {
  const iterator = chunks[Symbol.asyncIterator]();
  let waited = 0;
  for (;;) {
    const [next, start, timer] = [iterator.next(), performance.now(), new AbortController()];
    const patience = setTimeout(Math.max(PATIENCE_MS - waited, 0), 'pause', { signal: timer.signal });
    const paused = (await Promise.race([next, patience]).finally(() => timer.abort())) === 'pause';
    waited = paused ? 0 : waited + performance.now() - start;
    if (paused) await onPause();
    const { done, value } = await next;
    if (done) return;
    yield value;
  }
}

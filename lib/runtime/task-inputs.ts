import type { Header, InputPosition } from '../state/stored.js';
import type { CursorOptions } from './cursor.js';
import type { Batch, Engine, OffsetSpan } from './engine.js';
import { confirmLog, unprocessed } from './positions.js';
import { hasEmptyTable, openPosition, type InputPartition } from './start-positions.js';
import { topicIdOf } from './topic-ids.js';

/** What one commit reads. */
export interface TaskInputs {
  cursors: CursorOptions[];
  /** The input of the event. Reading ends with its last record. */
  lead?: CursorOptions;
  /** The cursors are those of tables that are being filled again, which comes before all else. */
  restoring?: boolean;
  /** The event's records that have been delivered and processed before. */
  replayed?: number;
  /** What the `skipBefore` setting has passed over. */
  skipped?: OffsetSpan[];
}

export function positionName(topic: string, partition: number): string {
  return `${topic}/${partition}`;
}

/**
 * The inputs of a task, from their stored positions on. The event only wakes the task: its other inputs are fetched and
 * merged in. Without a batch, a global table is read to its end. Call it before the stores are opened.
 */
export async function openInputs(
  engine: Engine,
  header: Header,
  counts: Map<string, number>,
  batch: Batch | undefined,
): Promise<TaskInputs> {
  const { planned, services } = engine;
  const { nodes, global } = planned.topology;
  // On equal timestamps a record comes before what was derived from it.
  const inputs = planned.inputs.toSorted((a, b) => Number(a.kind === 'internal') - Number(b.kind === 'internal'));
  const partitions = inputs.flatMap((input): InputPartition[] => {
    const count = counts.get(input.topic)!;
    if (!batch) return Array.from({ length: count }, (_, partition) => ({ ...input, partition }));
    const { topic, partition, records } = batch;
    if (topic === input.topic) return [{ ...input, partition, eventStart: records[0]!.offset }];
    return partition < count ? [{ ...input, partition }] : [];
  });
  // One task holds all partitions of a global table, also those that this event does not read.
  if (global && hasEmptyTable(nodes, inputs[0]!.topic, header)) header.positions = {};

  const result: Required<Pick<TaskInputs, 'skipped'>> & TaskInputs = { cursors: [], skipped: [] };
  const open = async (input: InputPartition): Promise<CursorOptions | undefined> => {
    const { topic, partition, kind } = input;
    const name = positionName(topic, partition);
    const isEmptyTable = kind === 'table' && hasEmptyTable(nodes, topic, header);
    const position = await openPosition(engine, input, header.positions[name], isEmptyTable);
    if (!position) return undefined;
    header.positions[name] = position;
    const cursor: CursorOptions = { topic, partition, position, until: position.restoreUntil };
    if (kind === 'internal') cursor.marks = header.origins;
    if (position.restoreUntil === undefined) {
      const [from, to] = [position.next, await skipTarget(engine, input, position.next)];
      if (to > from) {
        Object.assign(position, { next: to, first: undefined, last: undefined });
        result.skipped.push({ topic, partition, from, to });
      }
      if (batch?.topic === topic) {
        const isOnlyReader = inputs.length === 1 && !global;
        const seenBefore = isOnlyReader ? from : Math.min(from, position.delivered ?? 0);
        result.replayed = batch.next < seenBefore ? countWithin(batch, batch.next, seenBefore) : 0;
        result.lead = Object.assign(cursor, await eventRecords(engine, batch, position, kind === 'table'));
      }
    }
    if (engine.writesInternalTopics) {
      const brokerId = position.topicId ?? (await services.kafka.logVersion(topic, partition)).topicId;
      cursor.topicId = await topicIdOf(services.kafka, input, brokerId);
    }
    return cursor;
  };
  const cursors = (await Promise.all(partitions.map(open))).filter((cursor) => cursor !== undefined);
  const restoring = cursors.filter(({ position }) => position.restoreUntil !== undefined);
  if (restoring.length > 0) return { cursors: restoring, restoring: true, skipped: result.skipped };
  return { ...result, cursors };
}

function countWithin({ records }: Batch, from: number, to: number): number {
  return records.filter(({ offset }) => offset >= from && offset < to).length;
}

/** Only records that exist are skipped, so that a mistyped offset does no harm once it is corrected. */
async function skipTarget({ settings, services }: Engine, input: InputPartition, next: number): Promise<number> {
  const before = settings.skipBefore?.[input.topic]?.[input.partition] ?? 0;
  if (before <= next) return next;
  return Math.min(before, await services.kafka.offsetAt(input.topic, input.partition, Number.MAX_SAFE_INTEGER));
}

/** An event that goes on from the position is taken as given. If it starts later, what lies between is fetched. */
async function eventRecords(
  { services: { kafka } }: Engine,
  batch: Batch,
  position: InputPosition,
  isTable: boolean,
): Promise<Pick<CursorOptions, 'until' | 'given'>> {
  const { topic, partition, records } = batch;
  const [start, end] = [records[0]!.offset, records.at(-1)!.offset + 1];
  const given = unprocessed(records, position);
  const goesOn = start <= position.next && position.next <= end;
  const version = await kafka.logVersion(topic, partition, end < position.next);
  // Where the event starts later, the fetch of the records between confirms the log.
  if (start <= position.next) await confirmLog(kafka, batch, position, version, goesOn);
  position.delivered = Math.max(position.delivered ?? 0, end);
  // An event may hold aborted records, which must never become rows. So a table is fetched even for its own event.
  return isTable ? { until: end } : { until: start, given };
}

import type { TaskHeader, InputPosition } from '../state/stored.js';
import type { Batch, FunctionContext } from './function-context.js';
import { confirmLog, endOffset, partitionName, unprocessed } from './positions.js';
import type { RecordQueueOptions } from './record-queue.js';
import { hasEmptyTable, openPosition, type InputPartition } from './start-positions.js';
import { topicIdOf } from './topic-ids.js';

/** What one commit reads. */
export interface TaskInputs {
  queues: RecordQueueOptions[];
  /** The input of the event. Reading ends with its last record. */
  lead?: RecordQueueOptions;
  /** The queues are those of tables that are being filled again, which comes before all else. */
  restoring?: boolean;
  /** The event's records that have been delivered and processed before. */
  replayed?: number;
  /** Whether the `skipBefore` setting has moved a position on. */
  hasSkipped?: boolean;
}

/**
 * The inputs of a task, from their stored positions on. The event only wakes the task: its other inputs are fetched and
 * merged in. Without a batch, a global table is read to its end, and any other task only restores its tables.
 * Call it before the stores are opened.
 */
export async function openInputs(
  context: FunctionContext,
  header: TaskHeader,
  counts: Map<string, number>,
  taskPartition: number,
  batch: Batch | undefined,
): Promise<TaskInputs> {
  const { planned, services } = context;
  const { nodes, global } = planned.topology;
  // On equal timestamps a record comes before what was derived from it.
  const inputs = planned.inputs.toSorted((a, b) => Number(a.kind === 'internal') - Number(b.kind === 'internal'));
  const partitions = inputs.flatMap((input): InputPartition[] => {
    const count = counts.get(input.topic)!;
    if (!batch && global) return Array.from({ length: count }, (_, partition) => ({ ...input, partition }));
    if (batch?.topic === input.topic)
      return [{ ...input, partition: batch.partition, eventStart: batch.records[0]!.offset }];
    return taskPartition < count ? [{ ...input, partition: taskPartition }] : [];
  });
  // One task holds all partitions of a global table, also those that this event does not read.
  if (global && hasEmptyTable(nodes, inputs[0]!.topic, header)) header.positions = {};

  const result: Omit<TaskInputs, 'queues'> = {};
  const open = async (input: InputPartition): Promise<RecordQueueOptions | undefined> => {
    const { topic, partition, kind } = input;
    const name = partitionName(input);
    const isEmptyTable = kind === 'table' && hasEmptyTable(nodes, topic, header);
    const position = await openPosition(context, input, header.positions[name], isEmptyTable);
    if (!position) return undefined;
    header.positions[name] = position;
    const queue: RecordQueueOptions = { topic, partition, position, until: position.restoreUntil };
    if (kind === 'internal') queue.marks = header.origins;
    if (position.restoreUntil === undefined) {
      const [from, skipBefore] = [position.next, context.skipBefore({ topic, partition })];
      // Only records that exist are skipped, so that a mistyped offset does no harm once it is corrected.
      const to = skipBefore > from ? Math.min(skipBefore, await endOffset(services.kafka, input)) : from;
      if (to > from) {
        Object.assign(position, { next: to, first: undefined, last: undefined });
        context.reportUnread('RecordsSkipped', { topic, partition, from, to });
        result.hasSkipped = true;
      }
      if (batch?.topic === topic) {
        const isOnlyReader = inputs.length === 1 && !global;
        const seenBefore = isOnlyReader ? from : Math.min(from, position.delivered ?? 0);
        result.replayed = batch.records.filter(({ offset }) => offset >= batch.next && offset < seenBefore).length;
        result.lead = Object.assign(queue, await eventRecords(context, batch, position, kind === 'table'));
      }
    }
    if (context.writesInternalTopics) {
      const brokerId = position.topicId ?? (await services.kafka.logVersion(topic, partition)).topicId;
      queue.topicId = await topicIdOf(services.kafka, input, brokerId);
    }
    return queue;
  };
  const queues = (await Promise.all(partitions.map(open))).filter((queue) => queue !== undefined);
  const restoring = queues.filter(({ position }) => position.restoreUntil !== undefined);
  if (restoring.length > 0) return { queues: restoring, restoring: true, hasSkipped: result.hasSkipped };
  return { ...result, queues: batch || global ? queues : [] };
}

/** An event that goes on from the position is taken as given. If it starts later, what lies between is fetched. */
async function eventRecords(
  context: FunctionContext,
  batch: Batch,
  position: InputPosition,
  isTable: boolean,
): Promise<Pick<RecordQueueOptions, 'until' | 'given'>> {
  const { records } = batch;
  const [start, end] = [records[0]!.offset, records.at(-1)!.offset + 1];
  const given = unprocessed(records, position);
  const version = await context.logVersion(batch, end < position.next);
  // Where the event starts later, the fetch of the records between confirms the log.
  if (start <= position.next) await confirmLog(context.services.kafka, batch, position, version, { start, end });
  position.delivered = Math.max(position.delivered ?? 0, end);
  // An event may hold aborted records, which must never become rows. So a table is fetched even for its own event.
  if (isTable) return { until: end };
  // The fetch of what lies between brings the event's records too, which saves checking them.
  if (context.services.transactions && start > position.next) return { until: end };
  const mayBeAborted = given.length > 0 && !(await context.isTakenAsGiven(batch, position));
  return mayBeAborted ? { until: end } : { until: start, given };
}

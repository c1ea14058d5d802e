// What a stateless function reads of its batch.
import type { InputPosition } from '../state/stored.js';
import type { Batch, FunctionContext } from './function-context.js';
import { unprocessed } from './positions.js';
import type { RecordQueueOptions } from './record-queue.js';

/** The batch's next offset, once `skipBefore` has been applied. */
export function afterSkipping(context: FunctionContext, { topic, partition, records, next: from }: Batch): number {
  const to = Math.max(from, Math.min(context.skipBefore({ topic, partition }), records.at(-1)!.offset + 1));
  if (to > from) context.reportUnread('RecordsSkipped', { topic, partition, from, to });
  return to;
}

export async function recordsFrom(
  context: FunctionContext,
  batch: Batch,
  position: InputPosition,
): Promise<Pick<RecordQueueOptions, 'until' | 'given'>> {
  if (await context.isTakenAsGiven(batch)) return { until: position.next, given: unprocessed(batch.records, position) };
  return { until: batch.records.at(-1)!.offset + 1 };
}

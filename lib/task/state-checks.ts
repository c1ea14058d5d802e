// Refuses to go on where stored state and today's definition or topics do not fit together.
import type { KafkaClient } from '../kafka/client.js';
import type { PipelineFunction } from '../plan/model.js';
import { storeShape } from '../plan/shape.js';
import type { Task } from '../state/commit/task.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import { SetupError } from '../support/errors.js';

/** Answers whether a store was discarded. */
export function checkStores(
  { id, topology }: PipelineFunction,
  writeBuffer: WriteBuffer,
  discardable: string[],
): boolean {
  const misfits = Object.entries(writeBuffer.header.stores).flatMap(([name, { shape }]) => {
    const store = topology.stores.find((candidate) => candidate.name === name);
    if (store && storeShape(store) === shape) return [];
    if (discardable.includes(name)) return [name];
    const change = store
      ? `was written as "${shape}" and is now "${storeShape(store)}"`
      : 'has been removed or renamed';
    throw new SetupError(
      `Store "${name}" of function ${id} ${change}. Undo that change, or list the store under discardStores to drop its entries.`,
    );
  });
  for (const name of misfits) writeBuffer.discard(name);
  return misfits.length > 0;
}

/** Gives the count of each input topic. Topics that are joined by key must agree. */
export async function inputPartitionCounts(
  { inputs, topology }: PipelineFunction,
  kafka: KafkaClient,
  seen?: { topic: string; partition: number },
): Promise<Map<string, number>> {
  const lookUp = async (fresh: boolean) =>
    new Map(
      await Promise.all(inputs.map(async ({ topic }) => [topic, await kafka.partitionCount(topic, fresh)] as const)),
    );
  let counts = await lookUp(false);
  if (seen && seen.partition >= counts.get(seen.topic)!) counts = await lookUp(true);
  for (const [first = '', ...others] of topology.copartitioned) {
    const other = others.find((topic) => counts.get(topic) !== counts.get(first));
    if (other === undefined) continue;
    throw new SetupError(
      `Topics ${first} (${counts.get(first)} partitions) and ${other} (${counts.get(other)} partitions) are joined by key, ` +
        'so they need the same number of partitions. Add a repartition step, or join with a global table.',
    );
  }
  return counts;
}

/** With more partitions, keys move to tasks that do not have their state. A new task goes by what the others stored. */
export async function checkPartitionCounts(
  { id, topology }: PipelineFunction,
  task: Task,
  writeBuffer: WriteBuffer,
  counts: Map<string, number>,
): Promise<void> {
  if (topology.global || topology.stores.length === 0) return;
  const header = writeBuffer.base.sequence > 0 ? writeBuffer.header : await task.siblingHeader();
  for (const [topic, stored] of Object.entries(header?.partitionCounts ?? {})) {
    if ((counts.get(topic) ?? stored) === stored) continue;
    throw new SetupError(
      `Topic ${topic} had ${stored} partitions when function ${id} stored its state, and now has ${counts.get(topic)}. ` +
        'Its keys have moved away from their state. Rebuild the state after "ksml-lambda state reset".',
    );
  }
  writeBuffer.header.partitionCounts = Object.fromEntries(counts);
}

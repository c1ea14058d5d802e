import type { StateTable } from '../state/dynamodb/table.js';
import { ProgressStore } from './progress-store.js';
import type { ScheduleControl } from './schedule.js';

export interface ProducerStatus {
  producer: string;
  produced: number;
  done: boolean;
  /** ISO 8601. Absent once it is done. */
  nextDue?: string;
  queued: number;
}

/** Empty before the first tick. */
export async function readProducers(table: StateTable, functionId: string): Promise<ProducerStatus[]> {
  const progress = await new ProgressStore(table, functionId).read();
  return (progress?.positions ?? []).map(({ name, produced, done, due, queue }) => ({
    producer: name,
    produced,
    done,
    nextDue: done ? undefined : new Date(due).toISOString(),
    queued: queue.length,
  }));
}

/** Starts the producers again from nothing, also when they had finished and turned their schedule off. */
export async function resetProducers(table: StateTable, functionId: string, schedule: ScheduleControl): Promise<void> {
  await new ProgressStore(table, functionId).remove();
  await schedule.retime(Date.now());
}

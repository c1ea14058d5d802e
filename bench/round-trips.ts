import { toEvent } from '../lib/kafka/event.js';
import type { Lab } from './lab.js';
import { readings, type Workload } from './workloads.js';

/** This many batches include a fold of the log. */
const BATCHES = 40;
const BATCH_SIZE = 100;
/** The delay outlasts all other work of a batch, so two requests overlap unless one waits for the other. */
const LATENCY_MS = 60;

/** The most DynamoDB requests in sequence that a warm batch of 100 makes. */
export async function countRoundTrips(lab: Lab, workload: Workload): Promise<number> {
  const instance = await (await lab.deploy(workload, 'pipeline'))();
  const counts: number[] = [];
  lab.meter.delayBy(LATENCY_MS);
  for (let batch = 0; batch < BATCHES; batch++) {
    await instance.invoke(toEvent(readings(workload, batch * BATCH_SIZE, BATCH_SIZE)));
    counts.push(lab.meter.take().roundTrips);
  }
  lab.meter.delayBy(0);
  await instance.kill();
  return Math.max(...counts.slice(1));
}

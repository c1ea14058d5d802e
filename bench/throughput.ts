// One warm instance, timed inside its process from the event's JSON text until Kafka has acknowledged the outputs.
import { existsSync, readFileSync } from 'node:fs';
import { toEvent } from '../lib/kafka/event.js';
import type { LambdaInstance } from '../test/helpers/artifact.js';
import { dollarsOf, type Invocation } from './cost.js';
import type { Handler, Lab } from './lab.js';
import { sum } from './statistics.js';
import { checkOutputs, readings, type Workload } from './workloads.js';

export interface Load {
  batchSize: number;
  /** In records. Those of the warm-up are checked too, but not timed. */
  warmUp: number;
  timed: number;
}

export type Throughput = Awaited<ReturnType<typeof measureHandler>>;

export async function measureHandler(lab: Lab, workload: Workload, load: Load, handler: Handler = 'pipeline') {
  const { batchSize, warmUp, timed } = load;
  const firstOutput = await lab.endOf(workload.output);
  const instance = await (await lab.deploy(workload, handler))();
  const invocations: Invocation[] = [];
  for (let offset = 0; offset < warmUp + timed; offset += batchSize) {
    await instance.invoke(toEvent(readings(workload, offset, batchSize)));
    const invocation = { ...instance.timing, ...lab.meter.take() };
    if (offset >= warmUp) invocations.push(invocation);
  }
  const peakMemoryMb = peakMemoryOf(instance);
  await instance.kill();
  checkOutputs(workload, warmUp + timed, await lab.read(workload.output, firstOutput));

  const per1000 = (figure: keyof Invocation) => (1000 * sum(invocations.map((one) => one[figure]))) / timed;
  return {
    recordsPerSecond: 1e6 / per1000('durationMs'),
    cpuMsPer1000: per1000('cpuMs'),
    requestsPer1000: per1000('requests'),
    readUnitsPer1000: per1000('readUnits'),
    writeUnitsPer1000: per1000('writeUnits'),
    dollarsPerMillion: (1e6 * sum(invocations.map(dollarsOf))) / timed,
    peakMemoryMb,
  };
}

/** Only Linux keeps the peak of one program. Elsewhere this is the size after the last invocation. */
function peakMemoryOf({ child, memoryMb }: LambdaInstance): number {
  const status = `/proc/${child.pid}/status`;
  return existsSync(status) ? Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, 'utf8'))![1]) / 1024 : memoryMb;
}

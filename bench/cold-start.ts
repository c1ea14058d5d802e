import { fork } from 'node:child_process';
import { once } from 'node:events';
import { toEvent } from '../lib/kafka/event.js';
import { lambdaNode } from '../scripts/tools.js';
import { benchPath, type Lab } from './lab.js';
import { median } from './statistics.js';
import { checkOutputs, readings, type Workload } from './workloads.js';

const ROUNDS = 5;
const FIRST_BATCH = 100;

/** From the start of the process until Kafka has acknowledged the first batch's outputs. */
async function timeHandler(lab: Lab, workload: Workload): Promise<number> {
  const firstOutput = await lab.endOf(workload.output);
  const event = toEvent(readings(workload, 0, FIRST_BATCH));
  const start = await lab.deploy(workload, 'pipeline');
  const started = performance.now();
  const instance = await start();
  await instance.invoke(event);
  const milliseconds = performance.now() - started;
  await instance.kill();
  checkOutputs(workload, FIRST_BATCH, await lab.read(workload.output, firstOutput));
  return milliseconds;
}

/** From the start of the process until `loadPyodide()` has resolved. */
async function timePlainPyodide(): Promise<number> {
  const started = performance.now();
  const child = fork(benchPath('plain-pyodide.js'), { execPath: lambdaNode(), execArgv: [], env: {} });
  const exited = once(child, 'exit');
  const [answer] = await Promise.race([once(child, 'message'), exited]);
  const milliseconds = performance.now() - started;
  if (answer !== 'loaded') throw new Error('A plain Pyodide did not load.');
  await exited;
  return milliseconds;
}

/** The runs alternate, so that load on the machine affects all alike. The ratio is that of the slowest workload. */
export async function measureColdStart(lab: Lab, workloads: Workload[]) {
  const plain: number[] = [];
  const times = new Map(workloads.map((workload) => [workload, [] as number[]]));
  for (let round = 0; round < ROUNDS; round++) {
    plain.push(await timePlainPyodide());
    for (const [workload, own] of times) own.push(await timeHandler(lab, workload));
  }
  const firstOutputMs = Object.fromEntries([...times].map(([{ name }, own]) => [name, median(own)]));
  const plainPyodideMs = median(plain);
  const ratioToPlainPyodide = Math.max(...Object.values(firstOutputMs)) / plainPyodideMs;
  return { firstOutputMs, plainPyodideMs, ratioToPlainPyodide };
}

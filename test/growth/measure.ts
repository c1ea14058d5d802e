// Runs a scenario through one packaged instance, and measures that instance and its table.
import { paginateScan } from '@aws-sdk/client-dynamodb';
import type { InputRecord, KafkaClient } from '../../lib/kafka/client.js';
import { toEvent } from '../../lib/kafka/event.js';
import type { StateTable } from '../../lib/state/dynamodb/table.js';
import type { LambdaInstance } from '../helpers/artifact.js';
import type { Scenario } from './scenarios.js';

const START = Date.UTC(2000, 0, 1);
const BATCH = 10_000;
/** With this many batches the log has filled its ring early in the run. */
const STEADY_BATCHES = 500;
const HAS_TWO_INPUTS = ['join', 'table', 'versions'];

export interface Rig {
  kafka: KafkaClient;
  lambda: LambdaInstance;
  table: StateTable;
  tableName: string;
}

export interface Run {
  records: number;
  /** Each partition is a task that no earlier run has used. */
  partitions: number[];
}

export interface Measurement {
  cpuMs: number;
  invocations: number;
  /** Resident memory after each invocation. */
  memoryMb: number[];
  /** The table after each tenth of the records, for a steady scenario. */
  stored: { items: number; bytes: number }[];
}

export async function measure(rig: Rig, scenario: Scenario, run: Run): Promise<Measurement> {
  const measurement: Measurement = { cpuMs: 0, invocations: 0, memoryMb: [], stored: [] };
  const offsets = new Map<string, number>();
  const size = scenario.isSteady ? scenario.records / STEADY_BATCHES : BATCH;
  for (let from = 0; from < run.records; from += size) {
    const to = Math.min(from + size, run.records);
    const records = Array.from({ length: to - from }, (_, n) => recordOf(scenario, run, from + n, offsets));
    // Only a task with two inputs reads from the broker.
    if (HAS_TWO_INPUTS.includes(scenario.pipeline)) await rig.kafka.send(records);
    for (const topic of [scenario.pipeline, ...(scenario.timeoutMs ? [] : [`${scenario.pipeline}-right`])]) {
      const batch = records.filter((record) => record.topic === topic);
      if (batch.length > 0) await deliver(rig.lambda, batch, scenario.timeoutMs, measurement);
    }
    if (scenario.isSteady && Math.floor((10 * to) / run.records) > measurement.stored.length)
      measurement.stored.push(await storedIn(rig, run.partitions[0]!));
  }
  return measurement;
}

function recordOf({ row, pipeline }: Scenario, run: Run, n: number, offsets: Map<string, number>): InputRecord {
  const { key, time, isRight } = row(n, run.records);
  const topic = isRight ? `${pipeline}-right` : pipeline;
  // A batch touches ten partitions at most, so that commits grow as the records do.
  const partition = run.partitions[(10 * Math.floor(n / BATCH) + (n % 10)) % run.partitions.length]!;
  const offset = offsets.get(`${topic}/${partition}`) ?? 0;
  offsets.set(`${topic}/${partition}`, offset + 1);
  const [timestamp, value] = [START + time, Buffer.from(`{"n":${n}}`)];
  return {
    topic,
    partition,
    offset,
    timestamp,
    timestampType: 'CREATE_TIME',
    key: Buffer.from(key),
    value,
    headers: [],
  };
}

async function deliver(lambda: LambdaInstance, batch: InputRecord[], timeoutMs: number | undefined, into: Measurement) {
  const retryIfOutOfTime = (error: Error) => error.name === 'OutOfTime' || Promise.reject(error);
  for (let retries = true; retries;) {
    retries = await lambda.invoke(toEvent(batch), timeoutMs).then(() => false, retryIfOutOfTime);
    lambda.output = '';
    into.invocations++;
    into.cpuMs += lambda.timing.cpuMs;
    into.memoryMb.push(lambda.memoryMb);
  }
}

async function storedIn({ table, tableName }: Rig, partition: number) {
  const stored = { items: 0, bytes: 0 };
  for await (const { Items = [] } of paginateScan({ client: table.client }, { TableName: tableName })) {
    for (const item of Items.filter(({ pk }) => pk!.S!.split('#')[1] === String(partition))) {
      stored.items++;
      for (const [name, { S, N, B }] of Object.entries(item)) stored.bytes += name.length + (S ?? N ?? B!).length;
    }
  }
  return stored;
}

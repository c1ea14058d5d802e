// `npm run bench -- --exactly-once`: what exactly-once output costs beside at-least-once, on one loopback broker.
import { stringify } from 'yaml';
import { startServerThread } from '../lib/emulators/server-thread.js';
import { connectAdmin } from '../lib/kafka/admin.js';
import { connectKafka, type ConnectedKafka } from '../lib/kafka/connect.js';
import { toEvent } from '../lib/kafka/event.js';
import { startKafka } from '../scripts/kafka.js';
import { packageDefinition, type Artifact, type LambdaInstance } from '../test/helpers/artifact.js';
import { median, sum } from './statistics.js';
import { readings, WORKLOADS } from './workloads.js';

const GUARANTEES = ['at_least_once', 'exactly_once_v2'] as const;
const SOURCE = WORKLOADS[0]!;
const INPUT = SOURCE.input;

/** Each gives one output for each record. */
const OPERATIONS = {
  stateless: [
    {
      type: 'transformValue',
      mapper: {
        expression: '{"sensor": key, "site": value["site"], "celsius": (value["temperature"] - 32) * 5 / 9}',
        resultType: 'json',
      },
    },
  ],
  aggregate: [
    { type: 'groupByKey' },
    {
      type: 'aggregate',
      store: { name: 'totals', type: 'keyValue', caching: false },
      initializer: { expression: '{"count": 0, "sum": 0}', resultType: 'json' },
      aggregator: {
        expression: '{"count": aggregatedValue["count"] + 1, "sum": aggregatedValue["sum"] + value["temperature"]}',
        resultType: 'json',
      },
    },
    { type: 'toStream' },
  ],
};

interface Load {
  batchSize: number;
  /** The batches go to this many warm instances in turn. */
  instances: number;
  /** The two guarantees take turns of this many batches, so that both meet the same machine. */
  turn: number;
  warmUpTurns: number;
  timedTurns: number;
}

const LOADS = {
  large: { batchSize: 10_000, instances: 1, turn: 5, warmUpTurns: 4, timedTurns: 8 },
  warm: { batchSize: 100, instances: 1, turn: 25, warmUpTurns: 8, timedTurns: 8 },
  changed: { batchSize: 100, instances: 2, turn: 24, warmUpTurns: 8, timedTurns: 8 },
} satisfies Record<string, Load>;
const RECORDS = sum(
  Object.values(LOADS).map((load) => load.batchSize * load.turn * (load.warmUpTurns + load.timedTurns)),
);

function packageWith(guarantee: string, brokers: string[]): Promise<Artifact> {
  const topic = (name: string) => ({ topic: name, keyType: 'string', valueType: 'json' });
  const pipelines = Object.entries(OPERATIONS).map(([name, via]) => [
    name,
    { from: 'input', via, to: topic(`${name}.${guarantee}`) },
  ]);
  const files = {
    'bench.yaml': stringify({ streams: { input: topic(INPUT) }, pipelines: Object.fromEntries(pipelines) }),
    'runner.yaml': stringify({
      ksml: { definitions: { bench: 'bench.yaml' } },
      kafka: { 'processing.guarantee': guarantee },
    }),
  };
  return packageDefinition(
    { definition: 'runner.yaml', bootstrapServers: brokers },
    files,
    guarantee.replaceAll('_', ''),
  );
}

/** By guarantee: the durations of the timed batches, in milliseconds. */
async function timeLoad(fleets: LambdaInstance[][], load: Load, from: number): Promise<number[][]> {
  const durations = fleets.map((): number[] => []);
  for (let turn = 0; turn < load.warmUpTurns + load.timedTurns; turn++) {
    const events = Array.from({ length: load.turn }, (_, n) =>
      toEvent(readings(SOURCE, from + (turn * load.turn + n) * load.batchSize, load.batchSize)),
    );
    for (const [mode, fleet] of fleets.entries()) {
      for (const [n, event] of events.entries()) {
        const instance = fleet[n % load.instances]!;
        await instance.invoke(event);
        if (instance.output.includes('TransactionsRefused'))
          throw new Error(`Kafka refused transactions: ${instance.output}`);
        instance.output = '';
        if (turn >= load.warmUpTurns) durations[mode]!.push(instance.timing.durationMs);
      }
    }
  }
  return durations;
}

async function requireAllOutputs(kafka: ConnectedKafka, topic: string): Promise<void> {
  let count = 0;
  for (let offset = 0, end = 1; offset < end;) {
    const fetched = await kafka.fetch(topic, 0, offset);
    [count, offset, end] = [count + fetched.records.length, fetched.nextOffset, fetched.highWatermark];
  }
  if (count !== RECORDS) throw new Error(`Topic ${topic} has ${count} committed records in place of ${RECORDS}.`);
}

async function measureWorkload(name: string, artifacts: Artifact[], endpoint: string) {
  const start = (artifact: Artifact) => Promise.all([1, 2].map(() => artifact.start(`bench.${name}`, { endpoint })));
  const fleets = await Promise.all(artifacts.map(start));
  const durations: Record<string, number[][]> = {};
  let from = 0;
  for (const [kind, load] of Object.entries(LOADS)) {
    durations[kind] = await timeLoad(fleets, load, from);
    from += load.batchSize * load.turn * (load.warmUpTurns + load.timedTurns);
  }
  await Promise.all(fleets.flat().map((instance) => instance.kill()));
  const rates = durations.large!.map((all) => Math.round((1000 * LOADS.large.batchSize * all.length) / sum(all)));
  const tenths = (ms: number) => Math.round(10 * ms) / 10;
  const small = (kind: string) => {
    const [atLeastOnce, exactlyOnce] = durations[kind]!.map(median) as [number, number];
    return {
      atLeastOnce: tenths(atLeastOnce),
      exactlyOnce: tenths(exactlyOnce),
      added: tenths(exactlyOnce - atLeastOnce),
    };
  };
  return {
    'records a second, batches of 10,000': {
      atLeastOnce: rates[0],
      exactlyOnce: rates[1],
      ratio: Number((rates[1]! / rates[0]!).toFixed(2)),
    },
    'median ms, batch of 100, warm instance': small('warm'),
    'median ms, batch of 100, after a change of instance': small('changed'),
  };
}

export async function benchExactlyOnce(json: boolean): Promise<void> {
  const [broker, dynamoDb] = await Promise.all([startKafka({ tuned: true }), startServerThread('dynamodb')]);
  const brokers = broker.brokers as string[];
  const [kafka, admin] = [connectKafka({ brokers }), connectAdmin({ brokers })];
  const artifacts = await Promise.all(GUARANTEES.map((guarantee) => packageWith(guarantee, brokers)));
  try {
    const outputs = Object.keys(OPERATIONS).flatMap((name) => GUARANTEES.map((guarantee) => `${name}.${guarantee}`));
    await admin.createTopics([INPUT, ...outputs].map((name) => ({ name, partitions: 1 })));
    for (const artifact of artifacts) await artifact.createTable(dynamoDb.url);
    // The events are checked against the topic, so their records have to be on it.
    for (let from = 0; from < RECORDS; from += 1000)
      await kafka.send(readings(SOURCE, from, Math.min(1000, RECORDS - from)));
    const results: Record<string, object> = {};
    for (const name of Object.keys(OPERATIONS)) results[name] = await measureWorkload(name, artifacts, dynamoDb.url);
    for (const topic of outputs) await requireAllOutputs(kafka, topic);
    if (json) return console.log(JSON.stringify(results, null, 2));
    for (const [name, rows] of Object.entries(results)) {
      console.log(name);
      console.table(rows);
    }
  } finally {
    await Promise.all([...artifacts.map((artifact) => artifact.remove()), kafka.close(), admin.close()]);
    await Promise.all([dynamoDb.close(), broker.stop()]);
  }
}

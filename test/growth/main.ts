// `npm run growth`: each scenario at one size and at ten times that, in the packaged handler.
import { DeleteTableCommand } from '@aws-sdk/client-dynamodb';
import { Command } from 'commander';
import { fileURLToPath } from 'node:url';
import { EmbeddedDynamoDb } from '../../lib/emulators/dynamodb.js';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { packageDefinition } from '../helpers/artifact.js';
import { measure, type Measurement } from './measure.js';
import { SCENARIOS, type Scenario } from './scenarios.js';

/** A larger store has more levels and misses its cache more often. Quadratic work would show as 10. */
const MOST_COST_RATIO = 3;
/** The most that a figure may grow between an early and a late part of a run. */
const MOST_GROWTH = 1.25;
const PARTITIONS = 120;

const { only, json } = new Command('npm run growth --')
  .description('Exits with 1 if time, memory or the table grows faster than it should.')
  .option('--only <texts...>', 'the scenarios whose name has one of these texts', [''])
  .option('--json', 'print a line of JSON for each scenario')
  .parse()
  .opts<{ only: string[]; json?: boolean }>();

process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
// Exiting ends the broker and the instances.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const broker = await startKafka();
const brokers = broker.brokers as string[];
const [kafka, admin, dynamoDb] = [connectKafka({ brokers }), connectAdmin({ brokers }), new EmbeddedDynamoDb()];
const definition = fileURLToPath(new URL('definition.yaml', import.meta.url));
const artifact = await packageDefinition({ definition, bootstrapServers: brokers });
let nextPartition = 0;

/** One instance does a run to warm up, then the small run, then the large one. */
async function runs(scenario: Scenario): Promise<Measurement[]> {
  const { functionId } = artifact.mappings.find(({ topic }) => topic === scenario.pipeline)!;
  const topics = artifact.mappings.filter((mapping) => mapping.functionId === functionId).map(({ topic }) => topic);
  const count = scenario.partitions ? PARTITIONS : 3 * SCENARIOS.length;
  await admin.createTopics([{ name: 'out', partitions: 1 }, ...topics.map((name) => ({ name, partitions: count }))]);
  const { table, config } = await dynamoDb.createTable();
  const environment = { KSML_STATE_TABLE: config.tableName };
  const lambda = await artifact.start(functionId, { endpoint: config.endpoint, environment });
  const measurements: Measurement[] = [];
  for (const part of [0.1, 0.1, 1]) {
    const partitions = Array.from(
      { length: Math.ceil(part * (scenario.partitions ?? 1)) },
      () => nextPartition++ % count,
    );
    const rig = { kafka, lambda, table, tableName: config.tableName };
    measurements.push(await measure(rig, scenario, { records: part * scenario.records, partitions }));
  }
  await Promise.all([lambda.kill(), table.client.send(new DeleteTableCommand({ TableName: config.tableName }))]);
  return measurements.slice(1);
}

/** The highest value from 30 to 60% of the way, and from 70% on. */
function earlyAndLate(values: number[]): [number, number] {
  const highest = (from: number, to: number) =>
    Math.max(...values.slice(from * values.length, Math.ceil(to * values.length)));
  return [Math.round(highest(0.3, 0.6)), Math.round(highest(0.7, 1))];
}

function summary({ name, records, isSteady }: Scenario, small: Measurement, large: Measurement) {
  const microseconds = [(10_000 * small.cpuMs) / records, (1000 * large.cpuMs) / records] as const;
  const levels = {
    memoryMb: earlyAndLate(large.memoryMb),
    ...(isSteady && {
      items: earlyAndLate(large.stored.map(({ items }) => items)),
      kilobytes: earlyAndLate(large.stored.map(({ bytes }) => bytes / 1000)),
    }),
  };
  const growing = Object.entries(levels).filter(([, [early, late]]) => late > MOST_GROWTH * early);
  const tooFast = [
    ...(microseconds[1] > MOST_COST_RATIO * microseconds[0] ? ['time'] : []),
    ...growing.map(([what]) => what),
  ];
  const cpuMicrosecondsPerRecord = microseconds.map((each) => Number(each.toFixed(1)));
  return { name, records, invocations: large.invocations, cpuMicrosecondsPerRecord, ...levels, tooFast };
}

function asText({
  name,
  records,
  invocations,
  cpuMicrosecondsPerRecord,
  tooFast,
  ...levels
}: ReturnType<typeof summary>) {
  const figures = Object.entries({ cpuMicrosecondsPerRecord, ...levels }).map(
    ([what, pair]) => `${what} ${pair.join(' → ')}`,
  );
  const verdict = tooFast.length > 0 ? `\n  GROWS TOO FAST: ${tooFast.join(', ')}` : '';
  return `${name}: ${records} records in ${invocations} invocations\n  ${figures.join(', ')}${verdict}`;
}

try {
  for (const scenario of SCENARIOS.filter(({ name }) => only.some((text) => name.includes(text)))) {
    const [small, large] = await runs(scenario);
    const result = summary(scenario, small!, large!);
    console.log(json ? JSON.stringify(result) : asText(result));
    if (result.tooFast.length > 0) process.exitCode = 1;
  }
} finally {
  await Promise.all([artifact.remove(), kafka.close(), admin.close(), dynamoDb.close()]);
  await broker.stop();
}

// `npm run bench:release`: the CPU time a record of any definitions, beside the first release's.
import { program } from 'commander';
import { readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { EmbeddedDynamoDb } from '../lib/emulators/dynamodb.js';
import { startRegistry } from '../lib/emulators/registry.js';
import { connectAdmin } from '../lib/kafka/admin.js';
import { NO_HEADERS, type InputRecord, type OutputRecord } from '../lib/kafka/client.js';
import { connectKafka } from '../lib/kafka/connect.js';
import { toEvent } from '../lib/kafka/event.js';
import { startKafka } from '../scripts/kafka.js';
import { packageDefinition, type Artifact } from '../test/helpers/artifact.js';
import { packageWithRelease } from '../test/infra/release.js';
import { geometricMean, sum } from './statistics.js';

const BATCH_SIZE = 5000;
/** A run ends with this many batches, or once it has used the CPU time and has the fewest. Its second half counts. */
const MOST_BATCHES = 40;
const FEWEST_BATCHES = 6;
const ENOUGH_CPU_MS = 4000;
const PAUSE_BETWEEN_REPEATS_MS = 1000;

program
  .name('npm run bench:release --')
  .argument('<folders...>', 'each with definition.yaml, and input.jsonl with keys and values as …Text or …Base64')
  .parse();

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

const [broker, registry] = await Promise.all([startKafka({ tuned: true }), startRegistry()]);
const brokers = broker.brokers as string[];
const [kafka, admin, dynamoDb] = [connectKafka({ brokers }), connectAdmin({ brokers }), new EmbeddedDynamoDb()];

/** The input over and over, each time later than the last. */
function repeatedInput(folder: string): (n: number) => OutputRecord {
  const lines = readFileSync(resolve(folder, 'input.jsonl'), 'utf8').trim().split('\n');
  const records = lines.map((text) => {
    const line = JSON.parse(text);
    const bytesOf = (side: string) => {
      if (line[side] !== undefined && line[side] !== null) throw new Error(`${folder}: give each ${side} as bytes.`);
      const [text, base64] = [line[`${side}Text`], line[`${side}Base64`]];
      return typeof text === 'string' ? Buffer.from(text) : base64 ? Buffer.from(base64, 'base64') : null;
    };
    const { topic, timestamp } = line as OutputRecord;
    return { topic, timestamp, key: bytesOf('key'), value: bytesOf('value'), headers: NO_HEADERS };
  });
  const times = records.map(({ timestamp }) => timestamp);
  const period = Math.max(...times) - Math.min(...times) + PAUSE_BETWEEN_REPEATS_MS;
  // Kafka refuses timestamps in the future, so the last repeat ends where the input does.
  const repeats = Math.ceil((BATCH_SIZE * MOST_BATCHES) / records.length);
  return (n) => {
    const record = records[n % records.length]!;
    return { ...record, timestamp: record.timestamp + period * (Math.floor(n / records.length) - repeats) };
  };
}

async function fetchBatch(topic: string, from: number): Promise<InputRecord[]> {
  let records: InputRecord[] = [];
  for (let offset = from, end = Infinity; offset < end && records.length < BATCH_SIZE;) {
    const fetched = await kafka.fetch(topic, 0, offset);
    records = records.concat(fetched.records);
    [offset, end] = [fetched.nextOffset, fetched.endOffset];
  }
  return records.slice(0, BATCH_SIZE);
}

/** The CPU time of all functions for one input record, in microseconds. */
async function measure(artifact: Artifact, inputAt: (n: number) => OutputRecord, topics: string[]): Promise<number> {
  const { config } = await dynamoDb.createTable();
  const options = { endpoint: config.endpoint, environment: { KSML_STATE_TABLE: config.tableName } };
  const mappings = artifact.mappings.map((mapping) => ({ ...mapping, next: 0 }));
  const names = [...new Set([...topics, ...mappings.map(({ topic }) => topic)])];
  await admin.createTopics(names.map((name) => ({ name, partitions: 1, config: { 'retention.ms': '-1' } })));
  const ids = [...new Set(mappings.map(({ functionId }) => functionId))];
  const instances = await Promise.all(ids.map((id) => artifact.start(id, options)));
  const times: number[] = [];
  try {
    for (let batch = 0; batch < MOST_BATCHES && (batch < FEWEST_BATCHES || sum(times) < ENOUGH_CPU_MS); batch++) {
      await kafka.send(Array.from({ length: BATCH_SIZE }, (_, n) => inputAt(batch * BATCH_SIZE + n)));
      let cpuMs = 0;
      for (let isIdle = false; !isIdle;) {
        isIdle = true;
        for (const mapping of mappings) {
          const records = await fetchBatch(mapping.topic, mapping.next);
          if (records.length === 0) continue;
          const instance = instances[ids.indexOf(mapping.functionId)]!;
          await instance.invoke(toEvent(records));
          cpuMs += instance.timing.cpuMs;
          [mapping.next, instance.output, isIdle] = [records.at(-1)!.offset + 1, '', false];
        }
      }
      times.push(cpuMs);
    }
  } finally {
    await artifact.remove();
    await admin.deleteTopics(names);
  }
  const timed = times.slice(times.length >> 1);
  return (1000 * sum(timed)) / (timed.length * BATCH_SIZE);
}

try {
  const ratios: number[] = [];
  console.log('release µs\tnow µs\tratio\tdefinition');
  for (const folder of program.args) {
    const definition = resolve(folder, 'definition.yaml');
    const settings = { definition, bootstrapServers: brokers, schemaRegistryUrl: registry.url };
    const topics = [...readFileSync(definition, 'utf8').matchAll(/^\s*topic: *([\w.-]+)/gm)].map(([, name]) => name!);
    const inputAt = repeatedInput(folder);
    const before = await measure(await packageWithRelease(settings, {}, 'bench'), inputAt, topics);
    const now = await measure(await packageDefinition(settings, {}, 'bench'), inputAt, topics);
    ratios.push(before / now);
    console.log([before.toFixed(1), now.toFixed(1), (before / now).toFixed(2), basename(folder)].join('\t'));
  }
  console.log(`Geometric mean of ${ratios.length} ratios: ${geometricMean(ratios).toFixed(2)}`);
} finally {
  await Promise.all([kafka.close(), admin.close()]);
  await Promise.all([dynamoDb.close(), registry.close(), broker.stop()]);
}

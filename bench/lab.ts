// The servers of one run, all on loopback, and the artifact that holds every workload.
import { build } from 'esbuild';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { EmbeddedDynamoDb } from '../lib/emulators/dynamodb.js';
import { startRegistry } from '../lib/emulators/registry.js';
import { connectAdmin } from '../lib/kafka/admin.js';
import type { InputRecord } from '../lib/kafka/client.js';
import { connectKafka } from '../lib/kafka/connect.js';
import { startKafka } from '../scripts/kafka.js';
import { packageDefinition, type LambdaInstance } from '../test/helpers/artifact.js';
import { startMeter } from './meter.js';
import { AVRO_SCHEMA, sensors, WORKLOADS, type Workload } from './workloads.js';

export type Lab = Awaited<ReturnType<typeof openLab>>;

/** `pipeline` is the packaged handler, and `ceiling` is the one in ceiling.ts. */
export type Handler = 'pipeline' | 'ceiling';

export const benchPath = (name: string) => fileURLToPath(new URL(name, import.meta.url));

export async function openLab() {
  const [broker, registry] = await Promise.all([startKafka({ tuned: true }), startRegistry()]);
  const brokers = broker.brokers as string[];
  const [kafka, admin] = [connectKafka({ brokers }), connectAdmin({ brokers })];
  const dynamoDb = new EmbeddedDynamoDb();
  const meter = await startMeter((await dynamoDb.createTable()).config.endpoint!);
  const artifact = await packageDefinition({
    definition: benchPath('definitions/ksml-runner.yaml'),
    bootstrapServers: brokers,
    schemaRegistryUrl: registry.url,
  });
  await bundleCeiling(artifact.folder);

  const topics = new Set(['sensors', ...WORKLOADS.flatMap(({ input, output }) => [input, output])]);
  await admin.createTopics([...topics].map((name) => ({ name, partitions: 1 })));
  await kafka.send(sensors());
  const schema = JSON.stringify({ schema: AVRO_SCHEMA });
  await fetch(`${registry.url}/subjects/avro_readings-value/versions`, { method: 'POST', body: schema });

  return {
    brokers,
    registryUrl: registry.url,
    kafka,
    admin,
    meter,
    artifact,

    /** Creates an empty table, and returns a function that starts an instance on it. */
    async deploy({ name, functionId, output }: Workload, handler: Handler): Promise<() => Promise<LambdaInstance>> {
      const environment = {
        KSML_STATE_TABLE: (await dynamoDb.createTable()).config.tableName,
        _HANDLER: `${handler}.handler`,
        ...(handler === 'ceiling' && { WORKLOAD: name, OUTPUT_TOPIC: output }),
      };
      return () => artifact.start(functionId, { endpoint: meter.url, environment });
    },

    endOf: async (topic: string) => (await admin.offsets(topic))[0]!.latest,

    async read(topic: string, from: number): Promise<InputRecord[]> {
      const lists: InputRecord[][] = [];
      for (let offset = from, end = Infinity; offset < end;) {
        const fetched = await kafka.fetch(topic, 0, offset);
        lists.push(fetched.records);
        [offset, end] = [fetched.nextOffset, fetched.endOffset];
      }
      return lists.flat();
    },

    async close(): Promise<void> {
      await Promise.all([artifact.remove(), kafka.close(), admin.close(), meter.close()]);
      await Promise.all([dynamoDb.close(), registry.close(), broker.stop()]);
    },
  };
}

async function bundleCeiling(folder: string): Promise<void> {
  await build({
    entryPoints: [benchPath('ceiling.ts')],
    outfile: join(folder, 'ceiling.js'),
    bundle: true,
    platform: 'node',
    format: 'esm',
    banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
  });
}

// `npm run glue-exchange`: Java's Glue serializer writes records, packaged handlers copy them, and Java reads the
// copies. Kafka is a real broker, and Glue is moto. It needs java, mvn and moto_server on the PATH.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { TopicPoller } from '../../lib/kafka/poller.js';
import { startKafka } from '../../scripts/kafka.js';
import { packageDefinition } from '../helpers/artifact.js';
import { serve } from '../helpers/serve.js';
import { succeed } from '../helpers/serverless.js';

const HERE = fileURLToPath(new URL('.', import.meta.url));
const SCHEMAS = join(HERE, '../notations/glue');
const JARS = join(HERE, '../../.cache/glue-jars');
/** Protobuf's type names no schema, since the topic has several of the file's messages. */
const FORMATS = [
  { name: 'avro', type: 'glue_avro', schema: ':Loaf' },
  { name: 'json', type: 'glue_jsonschema', schema: ':Delivery' },
  { name: 'protobuf', type: 'glue_protobuf', schema: '' },
];
const closers: (() => unknown)[] = [];

async function startMoto(): Promise<string> {
  const { url, close } = await serve(() => ({}));
  await close();
  const moto = spawn('moto_server', ['-H', '127.0.0.1', '-p', new URL(url).port], { stdio: 'ignore' });
  await once(moto, 'spawn');
  closers.push(() => moto.kill());
  while (!(await fetch(`${url}/moto-api/`).catch(() => undefined))) {
    assert.equal(moto.exitCode, null, 'moto_server has ended');
    await sleep(500);
  }
  return url;
}

/** Each format is copied twice: with the version that Java registered, and compressed with one of our own. */
function projectFiles(): Record<string, string> {
  const notations: Record<string, object> = {};
  const pipelines: Record<string, object> = {};
  const topic = (name: string, valueType: string) => ({ topic: name, keyType: 'string', valueType });
  for (const { name, type, schema } of FORMATS) {
    const configs = {
      found: { schemaName: `${name}-in` },
      registered: { schemaAutoRegistrationEnabled: true, compression: 'ZLIB' },
    };
    for (const [way, config] of Object.entries(configs)) {
      notations[`${name}_${way}`] = { type, config };
      const to = topic(`${name}-${way}`, `${name}_${way}${schema}`);
      pipelines[`${name}_${way}`] = { from: topic(`${name}-in`, type + schema), to };
    }
  }
  const schemas = ['Loaf.avsc', 'Delivery.json'].map((file) => [file, readFileSync(join(SCHEMAS, file), 'utf8')]);
  return {
    ...Object.fromEntries(schemas),
    'runner.yaml': stringify({ ksml: { definitions: { app: 'app.yaml' }, notations } }),
    'app.yaml': stringify({ pipelines }),
  };
}

try {
  const copyJars = ['dependency:copy-dependencies', '-DincludeScope=runtime', `-DoutputDirectory=${JARS}`];
  await succeed(['mvn', '--batch-mode', '--quiet', ...copyJars], HERE);
  const endpoint = await startMoto();
  const { brokers, stop } = await startKafka();
  const [admin, kafka] = [connectAdmin({ brokers }), connectKafka({ brokers })];
  closers.push(stop, () => Promise.all([admin.close(), kafka.close()]));
  const topics = FORMATS.flatMap(({ name }) => ['in', 'found', 'registered'].map((way) => `${name}-${way}`));
  await admin.createTopics(topics.map((name) => ({ name, partitions: 1 })));

  const command = ['java', '-XX:TieredStopAtLevel=1', '-cp', join(JARS, '*'), 'Exchange.java'];
  const java = (mode: string) => succeed([...command, mode, brokers.join(), endpoint, SCHEMAS], HERE, endpoint);
  await java('write');
  const artifact = await packageDefinition({ definition: 'runner.yaml', bootstrapServers: brokers }, projectFiles());
  closers.push(() => artifact.remove());
  for (const { functionId, topic } of artifact.mappings) {
    const instance = await artifact.start(functionId, { endpoint });
    await instance.invoke(await new TopicPoller(kafka, topic).poll());
    await instance.kill();
  }

  const versionsIn = async (topic: string) =>
    (await kafka.fetch(topic, 0, 0)).records.map(({ value }) => value?.toString('hex', 2, 18));
  for (const { name } of FORMATS) assert.deepEqual(await versionsIn(`${name}-found`), await versionsIn(`${name}-in`));
  process.stdout.write((await java('read')).stdout);
} finally {
  for (const close of closers.reverse()) await close();
}

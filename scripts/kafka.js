// Runs Apache Kafka on loopback: `npm run kafka -- [--port 9092]`, or `startKafka()` from a test or a benchmark.
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs, promisify } from 'node:util';
import { kafkaClassPath, whyNoKafka } from './kafka/jars.js';
import { createSecurity, secureListeners } from './kafka/security.js';

const HOST = '127.0.0.1';
const START_TIMEOUT = 450_000;
const JAVA_OPTIONS = [
  '-Xmx768m',
  '-XX:+UseSerialGC',
  '-Djava.net.preferIPv4Stack=true',
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info',
];

const DEFAULTS = {
  'controller.listener.names': 'CONTROLLER',
  'inter.broker.listener.name': 'PLAIN',
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'log.cleaner.dedupe.buffer.size': 8 << 20,
  // As on MSK.
  'auto.create.topics.enable': false,
  // Tests write records with timestamps from 1970, which retention would remove.
  'log.retention.ms': -1,
};

/**
 * Starts one broker with an empty data folder, and resolves once it serves clients.
 * @param {object} [options]
 * @param {number} [options.port] Of the plain listener; by default a free one.
 * @param {boolean} [options.secure] Adds the listeners `tls`, `mtls` and `sasl`, and an authorizer. Needs `openssl`.
 * @param {{cluster: object}} [options.joining] A running broker, whose cluster this one joins.
 * @param {Record<string, string | number | boolean>} [options.properties] Broker settings that override the defaults.
 * @param {boolean} [options.tuned] Lets the JVM optimise fully, which only pays in a broker that runs for minutes.
 */
export async function startKafka({ port, secure = false, joining, properties = {}, tuned } = {}) {
  const lack = whyNoKafka();
  if (lack) throw new Error(`Cannot start a broker: ${lack}.`);
  const java = [...JAVA_OPTIONS, ...(tuned ? [] : ['-XX:TieredStopAtLevel=1']), '-cp', await kafkaClassPath()];
  const directory = mkdtempSync(join(tmpdir(), 'ksml-lambda-kafka-'));
  const configuration = join(directory, 'server.properties');
  let child;

  /** Ends the process and keeps its data. `SIGTERM` is a clean shutdown, the default a crash. */
  async function halt(signal = 'SIGKILL') {
    if (!child || child.exitCode !== null || child.signalCode !== null) return;
    child.kill(signal);
    await once(child, 'exit');
  }

  /** Starts the broker again on the same ports and data, after a crash if it still runs. */
  async function restart() {
    await halt();
    child = spawn('java', [...java, 'kafka.Kafka', configuration], { stdio: ['ignore', 'ignore', 'pipe'] });
    await started(child);
  }

  function remove() {
    process.off('exit', remove);
    child?.kill('SIGKILL');
    rmSync(directory, { recursive: true, force: true, maxRetries: 3 });
  }

  /** Ends the broker and removes its data. */
  async function stop() {
    await halt();
    remove();
  }

  process.on('exit', remove);
  try {
    const security = secure ? createSecurity(directory) : undefined;
    const protocols = { plain: 'PLAINTEXT', ...(secure && secureListeners) };
    if (!joining) protocols.controller = 'PLAINTEXT';
    const addresses = await freeAddresses(Object.keys(protocols));
    if (port) addresses.plain = `${HOST}:${port}`;
    const cluster = joining?.cluster ?? {
      id: randomBytes(16).toString('base64url'),
      controller: addresses.controller,
      nodes: 0,
    };
    const settings = {
      ...DEFAULTS,
      'process.roles': joining ? 'broker' : 'broker,controller',
      'node.id': ++cluster.nodes,
      'controller.quorum.voters': `1@${cluster.controller}`,
      ...listenerSettings(protocols, addresses),
      'log.dirs': join(directory, 'data'),
      ...security?.properties,
      ...properties,
    };
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(configuration, lines.join(''));
    const format = ['kafka.tools.StorageTool', 'format', `--cluster-id=${cluster.id}`, '--config', configuration];
    await promisify(execFile)('java', [...java, ...format, ...(security?.formatArguments ?? [])]);
    await restart();
    return { brokers: [addresses.plain], addresses, cluster, credentials: security?.credentials, halt, restart, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function listenerSettings(protocols, addresses) {
  const list = (values, separator) =>
    Object.entries(values)
      .map(([name, value]) => name.toUpperCase() + separator + value)
      .join(',');
  return {
    listeners: list(addresses, '://'),
    'listener.security.protocol.map': list({ ...protocols, controller: 'PLAINTEXT' }, ':'),
  };
}

async function freeAddresses(names) {
  const servers = names.map(() => createServer().listen(0, HOST));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const addresses = names.map((name, index) => [name, `${HOST}:${servers[index].address().port}`]);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return Object.fromEntries(addresses);
}

function started(child) {
  let log = '';
  let timer;
  return new Promise((resolve, reject) => {
    const fail = (why) => reject(new Error(`Kafka ${why}. The end of its log:\n${log}`));
    timer = setTimeout(fail, START_TIMEOUT, 'did not start in time');
    child.on('error', reject).on('close', () => fail('stopped while starting'));
    child.stderr.on('data', (chunk) => {
      log += chunk;
      if (log.includes('Kafka Server started')) resolve();
      log = log.slice(-4000);
    });
  }).finally(() => clearTimeout(timer));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { values } = parseArgs({ options: { port: { type: 'string', default: '9092' } } });
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit());
  try {
    const kafka = await startKafka({ port: Number(values.port), properties: { 'auto.create.topics.enable': true } });
    console.log(`Kafka listens on ${kafka.brokers[0]}. Ctrl-C stops it and removes its data.`);
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}

import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseDocument } from 'yaml';
import type { InputRecord, KafkaClient } from '../../lib/kafka/client.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { startServerThread } from '../../lib/local/server-thread.js';
import { startKafka } from '../../scripts/kafka.js';
import { packageDefinition } from '../support/artifact.js';
import { seeded, type Random } from '../support/random.js';
import { BREAKAGES } from './dynamo-proxy.js';
import { NEED_DYNAMODB, WEIGHTS, type FaultKind } from './faults.js';
import { Fleet, planFaults, type PlannedFault } from './fleet.js';
import { makeInput, PARTITIONS, recordOf, type Input } from './input.js';
import { Mapping } from './mapping.js';
import { expectedOutputs } from './model.js';
import { BATCHES_PER_TICK, tickUntilFinished } from './ticker.js';
import { Verdict } from './verdict.js';

export interface CampaignOptions {
  records: number;
  faults: number;
  seed: number;
  seconds: number;
  break?: string;
}

export type Report = Awaited<ReturnType<typeof runCampaign>>;

const FAULTS_PER_RESTART = 170;
/** After a kill, a producer's lease has to run out, so it gets fewer faults than a mapping. */
const FAULTS_PER_PRODUCER_FAULT = 30;
const DECK = Object.entries(WEIGHTS).flatMap(([kind, weight]) => Array<FaultKind>(weight).fill(kind as FaultKind));

export async function runCampaign(options: CampaignOptions, say: (line: string) => void) {
  const started = Date.now();
  const random = seeded(options.seed);
  const input = makeInput(options.records, random);
  const producerFaults = planFaults(Math.ceil(options.faults / FAULTS_PER_PRODUCER_FAULT), DECK, random);
  const batches = BATCHES_PER_TICK * (producerFaults.length + 1);
  const batchSize = Math.min(Math.ceil(options.records / 20 / batches), 1000);
  const producer = { count: batches * batchSize, batchSize };

  say('Starting Kafka and DynamoDB, and packaging the definition.');
  const [broker, dynamoDb, artifact] = await Promise.all([startKafka(), startServerThread('dynamodb'), pack(producer)]);
  const brokers = broker.brokers as string[];
  const kafka = connectKafka({ brokers });
  const breakage = options.break === undefined ? undefined : BREAKAGES[options.break];
  const site = { artifact, brokers, dynamoDb: dynamoDb.url, breakage, commits: new Map<string, number>() };
  const fleet = new Fleet(site, started + options.seconds * 1000);
  let restarting = Promise.resolve();
  const restartBroker = () => (restarting = restarting.then(broker.restart));
  try {
    await artifact.createTable(dynamoDb.url);
    await artifact.setUpTopics({ environment: { KSML_BOOTSTRAP_SERVERS: brokers.join() } });
    for (const [topic, events] of Object.entries(input))
      await kafka.send(events.map((event) => recordOf(topic, event)));

    const mappings = makeMappings({ fleet, kafka, input, faults: options.faults, random, restartBroker });
    const progress = () => mappings.map(({ progress }) => `${Math.floor(100 * Math.min(progress, 1))}%`).join(' ');
    const timer = setInterval(
      () => say(`${sum(Object.values(fleet.faults))} faults; mappings at ${progress()}`),
      10_000,
    );
    let hasProduced = false;
    const producerId = artifact.function('producer').Environment.Variables.KSML_FUNCTION!;
    const ticking = tickUntilFinished(fleet, producerId, producerFaults, seeded(random(2 ** 31)));
    const work = Promise.all([ticking.then((done) => (hasProduced = done)), ...mappings.map((each) => each.run())]);
    await Promise.race([work, sleep(started + options.seconds * 1000 - Date.now(), undefined, { ref: false })]);
    clearInterval(timer);
    const finished = hasProduced && mappings.every(({ isDone }) => isDone);
    await restarting;

    say('Comparing the outputs with the model.');
    const verdict = new Verdict();
    for (const [topic, expected] of Object.entries(expectedOutputs(input, producer.count)))
      await verdict.check(topic, expected, readTopic(kafka, topic));
    return {
      seed: options.seed,
      seconds: Math.round((Date.now() - started) / 1000),
      finished,
      records: sum(Object.values(input).map((events) => events.length)),
      produced: producer.count,
      faults: sum(Object.values(fleet.faults)),
      faultsByKind: fleet.faults,
      ...fleet.counts,
      commits: sum([...site.commits.values()]),
      ...verdict,
      unexpectedErrors: [...fleet.surprises],
      standingErrors: finished ? [] : [...fleet.standingErrors.values()],
    };
  } finally {
    await Promise.all([fleet.close(), artifact.remove(), kafka.close()]);
    await Promise.all([broker.stop(), dynamoDb.close()]);
  }
}

function pack(producer: { count: number; batchSize: number }) {
  const definition = parseDocument(readFileSync(new URL('definition.yaml', import.meta.url), 'utf8'));
  for (const [key, value] of Object.entries(producer)) definition.setIn(['producers', 'tick', key], value);
  // Each instance is given its real address as it starts.
  const settings = {
    definition: 'chaos.yaml',
    bootstrapServers: 'broker.invalid:9092',
    createMissingTopics: PARTITIONS,
  };
  return packageDefinition(settings, { 'chaos.yaml': String(definition) });
}

interface Stage {
  fleet: Fleet;
  kafka: KafkaClient;
  input: Input;
  faults: number;
  random: Random;
  restartBroker(): Promise<void>;
}

/** One for each mapping in the template. They share the faults equally. */
function makeMappings({ input, faults: total, random, ...common }: Stage): Mapping[] {
  const declared = common.fleet.site.artifact.mappings;
  const share = Math.ceil(total / declared.length);
  const mappings = declared.map(({ functionId, topic }) => {
    // The function that reads the visits only repartitions them.
    const usesDynamoDb = topic !== 'visits';
    const deck = DECK.filter((kind) => usesDynamoDb || !NEED_DYNAMODB.includes(kind));
    const size = (input[topic as keyof Input] ?? input.visits).length;
    const faults = planFaults(share, deck, random);
    return new Mapping({ ...common, functionId, topic, size, usesDynamoDb, faults, random: seeded(random(2 ** 31)) });
  });
  for (const mapping of mappings) {
    const { functionId, topic } = mapping.options;
    mapping.partner = mappings.find((other) => other !== mapping && other.options.functionId === functionId);
    if (!(topic in input)) mapping.upstream = mappings.find((other) => other.options.topic === 'visits');
  }
  const restarts: PlannedFault[] = planFaults(Math.ceil(total / FAULTS_PER_RESTART), ['broker restart'], random);
  const { faults } = mappings.find(({ upstream }) => upstream)!.options;
  faults.push(...restarts.map((restart) => ({ ...restart, at: 0.1 + restart.at / 2 })));
  faults.sort((a, b) => a.at - b.at);
  return mappings;
}

async function* readTopic(kafka: KafkaClient, topic: string): AsyncIterable<InputRecord> {
  for (let partition = 0; partition < PARTITIONS; partition++) {
    for (let offset = 0, end = 1; offset < end;) {
      const fetched = await kafka.fetch(topic, partition, offset);
      yield* fetched.records;
      [offset, end] = [fetched.nextOffset, fetched.endOffset];
    }
  }
}

function sum(numbers: number[]): number {
  return numbers.reduce((total, number) => total + number, 0);
}

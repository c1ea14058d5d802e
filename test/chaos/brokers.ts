import { setTimeout as sleep } from 'node:timers/promises';
import { connectAdmin, type KafkaAdmin } from '../../lib/kafka/admin.js';
import type { Fetched } from '../../lib/kafka/client.js';
import { check, Cluster } from '../../lib/kafka/cluster.js';
import { connectKafka, type ConnectedKafka } from '../../lib/kafka/connect.js';
import { readBatches } from '../../lib/kafka/read-batches.js';
import { fetchRequest, READ_UNCOMMITTED } from '../../lib/kafka/requests.js';
import { ServiceError } from '../../lib/support/errors.js';
import { startKafka } from '../../scripts/kafka.js';
import { JavaClient, type ReadRecord } from './java-client.js';

type Broker = Awaited<ReturnType<typeof startKafka>>;

/** Every partition is on both brokers, so a broker's death moves its leaders to the other. */
const PROPERTIES = {
  'default.replication.factor': 2,
  'offsets.topic.replication.factor': 2,
  'transaction.state.log.replication.factor': 2,
  'auto.leader.rebalance.enable': false,
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 5000,
};
const LONGEST_OUTAGE_MS = 240_000;
/** Where a fetch by name has its isolation level. */
const ISOLATION_AT = 16;

/** A cluster of two brokers, and the campaign's own clients of it. */
export class Brokers {
  /** In the order of the brokers' ids, which count from 1. */
  readonly addresses: string[];
  readonly client: ConnectedKafka;
  readonly admin: KafkaAdmin;
  /** With exactly-once output, it reads the results and moves the coordinators. */
  java?: JavaClient;
  private readonly cluster: Cluster;
  private restarts = 0;

  private constructor(private readonly nodes: Broker[]) {
    this.addresses = nodes.flatMap(({ brokers }) => brokers as string[]);
    this.client = connectKafka({ brokers: this.addresses });
    this.admin = connectAdmin({ brokers: this.addresses });
    this.cluster = new Cluster({ brokers: this.addresses });
  }

  static async start(exactlyOnce: boolean): Promise<Brokers> {
    const options = { properties: PROPERTIES };
    const first = await startKafka(options);
    const brokers = new Brokers([first, await startKafka({ ...options, joining: first })]);
    if (exactlyOnce) brokers.java = await JavaClient.start(brokers.addresses);
    return brokers;
  }

  /** Kills one and starts it again. They take turns, and the first is also the controller. */
  restartOne(): Promise<void> {
    return this.nodes[++this.restarts % this.nodes.length]!.restart();
  }

  /** Aborted records and those of open transactions come too, since Lambda does not promise to leave them out. */
  fetchUncommitted(topic: string, partition: number, offset: number): Promise<Pick<Fetched, 'records' | 'nextOffset'>> {
    const position = { topic, partition, offset };
    const fetchOnce = async () => {
      const request = fetchRequest(position, { leaderEpoch: -1, maxBytes: 1 << 20, wait: 0 });
      request.body[0]![ISOLATION_AT] = READ_UNCOMMITTED;
      const { errorCode, result } = await (await this.cluster.leaderOf(topic, partition)).send(request);
      check(errorCode || result!.errorCode, `read topic "${topic}"`);
      return readBatches(result!.batches, position, []);
    };
    return despiteOutages(() => this.cluster.retrying(fetchOnce, { topic }));
  }

  /** The committed records, partition by partition. */
  read(topic: string): Promise<ReadRecord[]> {
    const { java } = this;
    return java ? despiteOutages(() => java.read(topic)) : this.readAll(topic);
  }

  async countAborted(topics: string[]): Promise<number> {
    let count = 0;
    for (const topic of topics) count += (await this.readAll(topic)).length - (await this.read(topic)).length;
    return count;
  }

  private async readAll(topic: string): Promise<ReadRecord[]> {
    const lists: ReadRecord[][] = [];
    const ranges = await despiteOutages(() => this.admin.offsets(topic));
    for (const [partition, { latest }] of ranges.entries()) {
      for (let offset = 0; offset < latest;) {
        const fetched = await this.fetchUncommitted(topic, partition, offset);
        lists.push(fetched.records);
        offset = fetched.nextOffset;
      }
    }
    return lists.flat();
  }
}

/** Tries again while a broker is away. */
export async function despiteOutages<T>(call: (attempt: number) => Promise<T>): Promise<T> {
  const end = Date.now() + LONGEST_OUTAGE_MS;
  for (let attempt = 1; ; attempt++) {
    try {
      return await call(attempt);
    } catch (error) {
      if (!(error instanceof ServiceError) || Date.now() > end) throw error;
      await sleep(200);
    }
  }
}

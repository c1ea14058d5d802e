import { setTimeout as sleep } from 'node:timers/promises';
import { connectAdmin, type KafkaAdmin } from '../../lib/kafka/admin.js';
import type { InputRecord } from '../../lib/kafka/client.js';
import { connectKafka, type ConnectedKafka } from '../../lib/kafka/connect.js';
import { ServiceError } from '../../lib/support/errors.js';
import { startKafka } from '../../scripts/kafka.js';

type Broker = Awaited<ReturnType<typeof startKafka>>;

/** Every partition is on both brokers, so a broker's death moves its leaders to the other. */
const PROPERTIES = {
  'default.replication.factor': 2,
  'offsets.topic.replication.factor': 2,
  'auto.leader.rebalance.enable': false,
  'broker.heartbeat.interval.ms': 500,
  'broker.session.timeout.ms': 5000,
};
/** At this load, the optimising compiler costs more CPU time than it saves. */
const JAVA_OPTIONS = ['-XX:TieredStopAtLevel=1'];
const LONGEST_OUTAGE_MS = 240_000;

/** A cluster of two brokers, and the campaign's own clients of it. */
export class Brokers {
  /** In the order of the brokers' ids, which count from 1. */
  readonly addresses: string[];
  readonly client: ConnectedKafka;
  readonly admin: KafkaAdmin;
  private restarts = 0;

  private constructor(private readonly nodes: Broker[]) {
    this.addresses = nodes.flatMap(({ brokers }) => brokers as string[]);
    this.client = connectKafka({ brokers: this.addresses });
    this.admin = connectAdmin({ brokers: this.addresses });
  }

  static async start(): Promise<Brokers> {
    const options = { properties: PROPERTIES, javaOptions: JAVA_OPTIONS };
    const first = await startKafka(options);
    return new Brokers([first, await startKafka({ ...options, joining: first })]);
  }

  /** Kills one and starts it again. They take turns, and the first is also the controller. */
  restartOne(): Promise<void> {
    return this.nodes[++this.restarts % this.nodes.length]!.restart();
  }

  /** Partition by partition. */
  async read(topic: string): Promise<InputRecord[]> {
    const lists: InputRecord[][] = [];
    const ranges = await despiteOutages(() => this.admin.offsets(topic));
    for (const [partition, { latest }] of ranges.entries()) {
      for (let offset = 0; offset < latest;) {
        const fetched = await despiteOutages(() => this.client.fetch(topic, partition, offset));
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

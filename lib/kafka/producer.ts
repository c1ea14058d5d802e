import { DataError, messageOf, ServiceError } from '../types/errors.js';
import { isLegalTopicName } from '../types/topic-name.js';
import type { OutputRecord } from './client.js';
import { check, type Cluster } from './cluster.js';
import { KafkaFailure } from './failure.js';
import type { Connection } from './kafkajs.js';
import { PartitionWriter, type Reject } from './partition-writer.js';
import { defaultPartition } from './partition.js';
import { produceRequest, type PartitionBatch } from './requests.js';

/** Half of what MSK Serverless takes in one request. */
const MAX_REQUEST_BYTES = 4 << 20;
/** Kafka's mark for a record without a timestamp. */
const NO_TIMESTAMP = -1;

interface Identity {
  producerId: bigint;
  epoch: number;
}

const failSend: Reject = (record, cause) => {
  throw new DataError(`Kafka cannot take a record for topic "${record.topic}": ${cause}`);
};

/** One idempotent producer. Sends go out in the order of their calls. */
export class Producer {
  private identity?: Identity;
  private readonly writers = new Map<string, PartitionWriter>();
  private lastSend?: Promise<void>;

  constructor(private readonly cluster: Cluster) {}

  send(records: readonly OutputRecord[], reject: Reject = failSend): Promise<void> {
    if (records.length === 0) return Promise.resolve();
    // A send that waits behind a failed one fails too, or its records would land after a gap.
    const send = (this.lastSend ?? Promise.resolve())
      .then(() => this.deliver(records, reject), failBehind)
      .finally(() => {
        if (this.lastSend === send) this.lastSend = undefined;
      });
    return (this.lastSend = send);
  }

  private async deliver(records: readonly OutputRecord[], reject: Reject): Promise<void> {
    const writers: PartitionWriter[] = [];
    try {
      for (const [topic, ofTopic] of byTopic(records)) {
        for (const [partition, list] of await this.byPartition(topic, ofTopic, reject)) {
          const writer = this.writers.get(`${topic}/${partition}`) ?? (await this.addWriter(topic, partition));
          writer.start(list);
          writers.push(writer);
        }
      }
      while (writers.some((writer) => !writer.isDone)) await this.cluster.retrying(() => this.step(writers, reject));
    } finally {
      for (const writer of writers) writer.finish();
      if (writers.some((writer) => writer.isWornOut)) {
        this.identity = undefined;
        this.writers.clear();
      }
    }
  }

  private async byPartition(topic: string, records: OutputRecord[], reject: Reject) {
    const lists = new Map<number, OutputRecord[]>();
    if (!isLegalTopicName(topic)) {
      for (const record of records) reject(record, 'a topic name is 1 to 249 letters, digits, ".", "_" and "-"');
      return lists;
    }
    let count = await this.partitionCount(topic, false);
    if (records.some(({ partition = 0 }) => partition >= count)) count = await this.partitionCount(topic, true);
    for (const record of records) {
      const partition = record.partition ?? defaultPartition(record, count);
      if (!Number.isInteger(partition) || partition < 0 || partition >= count) {
        reject(record, `there is no partition ${partition}: the topic has ${count}`);
      } else if (!Number.isSafeInteger(record.timestamp) || record.timestamp < NO_TIMESTAMP) {
        reject(record, `its timestamp ${record.timestamp} is not a whole number of milliseconds since 1970`);
      } else {
        append(lists, partition, record);
      }
    }
    return lists;
  }

  async partitionCount(topic: string, fresh: boolean): Promise<number> {
    const { leaders } = await this.cluster.retrying(() => this.cluster.layout(topic, { fresh, mayCreate: true }));
    return leaders.length;
  }

  private async addWriter(topic: string, partition: number): Promise<PartitionWriter> {
    this.identity ??= await this.cluster.retrying(() => this.register());
    const writer = new PartitionWriter(topic, partition, { ...this.identity, next: 0 });
    this.writers.set(`${topic}/${partition}`, writer);
    return writer;
  }

  private async register(): Promise<Identity> {
    const connection = await this.cluster.anyConnection();
    const answer = await connection.call('InitProducerId', { transactionTimeout: this.cluster.timeouts.request });
    check(answer.errorCode, 'register an idempotent producer');
    return { producerId: BigInt(answer.producerId), epoch: answer.producerEpoch };
  }

  /** One request to each leader. It ends only when all have ended, so that nothing is under way after a failure. */
  private async step(writers: PartitionWriter[], reject: Reject): Promise<void> {
    const byLeader = new Map<Connection, PartitionWriter[]>();
    for (const writer of writers) {
      if (!writer.isDone) append(byLeader, await this.cluster.leaderOf(writer.topic, writer.partition), writer);
    }
    const outcomes = await Promise.allSettled([...byLeader].map(([leader, led]) => this.produce(leader, led, reject)));
    throwWorst(outcomes.flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : outcome.value)));
  }

  private async produce(leader: Connection, writers: PartitionWriter[], reject: Reject): Promise<KafkaFailure[]> {
    const batches: PartitionBatch[] = [];
    let size = 0;
    for (const writer of writers) {
      const bytes = writer.next(reject);
      if (!bytes) continue;
      size += bytes.length;
      if (size > MAX_REQUEST_BYTES && batches.length > 0) break;
      batches.push({ topic: writer.topic, partition: writer.partition, bytes });
    }
    if (batches.length === 0) return [];
    // The broker gives up on its replicas before we give up on it, so that the error names the real cause.
    const { results } = await leader.send(produceRequest(batches, Math.floor(this.cluster.timeouts.request * 0.8)));
    return results.flatMap(
      (result) => this.writers.get(`${result.topic}/${result.partition}`)!.settle(result, reject) ?? [],
    );
  }
}

function failBehind(error: unknown): never {
  if (error instanceof ServiceError) throw error;
  throw new ServiceError(`Nothing was sent, because the send before it failed: ${messageOf(error)}`, { cause: error });
}

/** An error that ends the send must not be hidden by one that is tried again. */
function throwWorst(errors: unknown[]): void {
  if (errors.length === 0) return;
  throw errors.find((error) => !(error instanceof KafkaFailure) || error.retry === 'never') ?? errors[0];
}

function byTopic(records: readonly OutputRecord[]): Map<string, OutputRecord[]> {
  const lists = new Map<string, OutputRecord[]>();
  for (const record of records) append(lists, record.topic, record);
  return lists;
}

function append<Key, Item>(lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key);
  if (list) list.push(item);
  else lists.set(key, [item]);
}

import { connectAdmin, type KafkaAdmin } from '../kafka/admin.js';
import type { KafkaClient, OutputRecord } from '../kafka/client.js';
import { connectKafka, type ConnectedKafka } from '../kafka/connect.js';
import { defaultPartition } from '../kafka/partition.js';
import type { Plan } from '../plan/model.js';
import { DataError } from '../support/errors.js';
import { catchUpOnce, mappingsOf, upstreamFirst, type EmulatedMapping } from './mapping.js';
import type { Transport, TransportOptions } from './transport.js';

/** Uses a real cluster. State lasts for one run, so each run creates its own internal topics and deletes them. */
export class ClusterTransport implements Transport {
  readonly kafka: KafkaClient;
  private readonly client: ConnectedKafka;
  private readonly admin: KafkaAdmin;
  private readonly mappings: EmulatedMapping[];
  private readonly unsent: OutputRecord[] = [];
  private readonly created: string[] = [];

  private constructor(
    plan: Plan,
    private readonly options: TransportOptions,
    brokers: string[],
  ) {
    this.client = connectKafka({ brokers });
    this.admin = connectAdmin({ brokers });
    this.kafka = { ...this.client, send: (records, onRejected) => this.send(records, onRejected) };
    this.mappings = upstreamFirst(mappingsOf(plan, { ...options, kafka: this.client }));
  }

  static async connect(plan: Plan, options: TransportOptions, brokers: string[]): Promise<ClusterTransport> {
    const transport = new ClusterTransport(plan, options, brokers);
    try {
      await transport.createInternalTopics(plan);
      return transport;
    } catch (error) {
      await transport.close();
      throw error;
    }
  }

  async write(record: OutputRecord): Promise<void> {
    if (record.partition !== undefined && record.partition >= (await this.client.partitionCount(record.topic))) {
      throw new DataError(`The topic "${record.topic}" has no partition ${record.partition}.`);
    }
    this.unsent.push(record);
  }

  async drain(): Promise<void> {
    if (this.unsent.length > 0) await this.client.send(this.unsent.splice(0));
    while (await catchUpOnce(this.mappings));
  }

  async close(): Promise<void> {
    try {
      await this.admin.deleteTopics(this.created);
    } finally {
      await Promise.all([this.client.close(), this.admin.close()]);
    }
  }

  private async createInternalTopics({ internalTopics }: Plan): Promise<void> {
    for (const { name, partitions } of internalTopics) {
      const counts =
        typeof partitions === 'number'
          ? [partitions]
          : await Promise.all(partitions.like.map((topic) => this.client.partitionCount(topic)));
      this.created.push(...(await this.admin.createTopics([{ name, partitions: Math.max(1, ...counts) }])));
      this.options.telemetry.log('info', 'run', `Created the internal topic ${name} for this run.`);
    }
  }

  private async send(...[records, onRejected]: Parameters<KafkaClient['send']>): Promise<void> {
    const rejected = new Set<OutputRecord>();
    const noteRejected = (record: OutputRecord, cause: string) => {
      rejected.add(record);
      onRejected?.(record, cause);
    };
    await this.client.send(records, onRejected && noteRejected);
    const counts = new Map<string, number>();
    for (const record of records.filter((sent) => !rejected.has(sent))) {
      if (!counts.has(record.topic)) counts.set(record.topic, await this.client.partitionCount(record.topic));
      this.options.onSent({
        ...record,
        partition: record.partition ?? defaultPartition(record, counts.get(record.topic)!),
      });
    }
  }
}

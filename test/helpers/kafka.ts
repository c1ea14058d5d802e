import { randomUUID } from 'node:crypto';
import { Kafka, logLevel, type Admin } from 'kafkajs';
import { afterAll, beforeAll, inject } from 'vitest';
import { connectAdmin, type KafkaAdmin } from '../../lib/kafka/admin.js';
import type { InputRecord, OutputRecord } from '../../lib/kafka/client.js';
import { connectKafka, type ConnectedKafka } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { whyNoKafka } from '../../scripts/kafka/jars.js';
import { describeUnless } from './needs.js';

/** A record as a test writes it. Text is UTF-8, and what is left out is null, empty or now. */
export interface TestRecord extends Partial<Omit<OutputRecord, 'key' | 'value'>> {
  key?: string | Buffer | null;
  value?: string | Buffer | null;
}

/** The broker that the whole run shares. Its fields are set before the suite's first hook and test. */
export class TestKafka {
  brokers!: string[];
  client!: ConnectedKafka;
  admin!: KafkaAdmin;

  /** Creates a topic that no other test uses, and returns its name. */
  async createTopic(partitions = 1, config?: Record<string, string>): Promise<string> {
    const name = uniqueName('topic');
    await this.admin.createTopics([{ name, partitions, config }]);
    return name;
  }

  write(topic: string, records: readonly TestRecord[]): Promise<void> {
    return this.client.send(records.map((record) => outputRecord(topic, record)));
  }

  /** Every committed record, partition by partition. */
  async read(topic: string): Promise<InputRecord[]> {
    const lists: InputRecord[][] = [];
    const count = await this.client.partitionCount(topic, true);
    for (let partition = 0; partition < count; partition++) {
      for (let offset = 0, end = 1; offset < end;) {
        const fetched = await this.client.fetch(topic, partition, offset);
        lists.push(fetched.records);
        [offset, end] = [fetched.nextOffset, fetched.endOffset];
      }
    }
    return lists.flat();
  }

  /** The values of `read`, as text. */
  async readValues(topic: string): Promise<(string | null)[]> {
    return (await this.read(topic)).map(({ value }) => value && value.toString());
  }
}

/** A broker of one suite's own, with ACLs, and a client that we did not write. */
export class SecuredKafka extends TestKafka {
  broker!: Awaited<ReturnType<typeof startKafka>>;
  other!: Kafka;
  otherAdmin!: Admin;

  constructor(properties?: Record<string, string | number>) {
    super();
    beforeAll(async () => {
      this.broker = await startKafka({ secure: true, properties });
      const { brokers } = this.broker;
      Object.assign(this, { brokers, client: connectKafka({ brokers }), admin: connectAdmin({ brokers }) });
      this.other = new Kafka({ brokers, logLevel: logLevel.NOTHING });
      this.otherAdmin = this.other.admin();
      await this.otherAdmin.connect();
    });
    afterAll(async () => {
      await Promise.all([this.client?.close(), this.admin?.close(), this.otherAdmin?.disconnect()]);
      await this.broker?.stop();
    });
  }
}

export function uniqueName(prefix: string): string {
  return `${prefix}-${randomUUID().slice(0, 8)}`;
}

export function outputRecord(topic: string, { key = null, value = null, ...rest }: TestRecord): OutputRecord {
  const bytes = (data: string | Buffer | null) => (typeof data === 'string' ? Buffer.from(data) : data);
  return { topic, timestamp: Date.now(), headers: [], ...rest, key: bytes(key), value: bytes(value) };
}

/** A suite that starts a broker of its own. Without Java it is skipped with a warning, and in CI it fails. */
export function describeWithJava(title: string, suite: () => void): void {
  describeUnless(whyNoKafka(), title, suite);
}

/** A suite on the shared broker, which it must not stop. Topics are not created on first use. */
export function describeWithKafka(title: string, suite: (kafka: TestKafka) => void): void {
  describeWithJava(title, () => {
    const kafka = new TestKafka();
    beforeAll(async () => {
      const response = await fetch(inject('kafkaStarter'));
      if (!response.ok) throw new Error(await response.text());
      kafka.brokers = (await response.text()).split(',');
      kafka.client = connectKafka({ brokers: kafka.brokers });
      kafka.admin = connectAdmin({ brokers: kafka.brokers });
    });
    afterAll(() => Promise.all([kafka.client?.close(), kafka.admin?.close()]));
    suite(kafka);
  });
}

import type { KafkaClient, TransactionalKafka } from './client.js';
import { Cluster } from './cluster.js';
import { fetchFrom, isCommitted, offsetAt } from './fetch.js';
import { fetchCommitted } from './groups.js';
import { Producer } from './producer.js';
import type { KafkaSettings } from './settings.js';
import { KafkaTransactionalProducer } from './transaction.js';

export type { KafkaSecrets, KafkaSettings } from './settings.js';

export interface ConnectedKafka extends KafkaClient, TransactionalKafka {
  /** Closes every socket. Calls that are under way fail. */
  close(): Promise<void>;
}

/** Connects on first use. Make one for the life of the process. */
export function connectKafka(settings: KafkaSettings): ConnectedKafka {
  const cluster = new Cluster(settings);
  const producer = new Producer(cluster);
  return {
    send: (records, onRejected) => producer.send(records, onRejected),
    fetch: (topic, partition, offset, maxBytes) =>
      cluster.retrying(() => fetchFrom(cluster, { topic, partition, offset }, maxBytes), { topic }),
    partitionCount: (topic, fresh = false) => producer.partitionCount(topic, fresh),
    logVersion: async (topic, partition, fresh) =>
      (await cluster.retrying(() => cluster.locate(topic, partition, fresh), { topic })).version,
    outputTopic: (topic, fresh = false) => producer.outputTopic(topic, fresh),
    offsetAt: (topic, partition, time) => cluster.retrying(() => offsetAt(cluster, topic, partition, time), { topic }),
    committedOffset: async (groupId, topic, partition) =>
      (await cluster.retrying(() => fetchCommitted(cluster, groupId, topic, [partition]), { topic })).get(partition),
    transactionalProducer: (id, groupId) => new KafkaTransactionalProducer(cluster, id, groupId),
    isCommitted: (span) => cluster.retrying(() => isCommitted(cluster, span), span),
    close: async () => cluster.close(),
  };
}

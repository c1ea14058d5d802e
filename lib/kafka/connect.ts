import type { KafkaClient } from './client.js';
import { Cluster } from './cluster.js';
import { fetchFrom } from './fetch.js';
import { Producer } from './producer.js';
import type { KafkaSettings } from './settings.js';

export type { KafkaSecrets, KafkaSettings } from './settings.js';

export interface ConnectedKafka extends KafkaClient {
  /** Closes every socket. Calls that are under way fail. */
  close(): Promise<void>;
}

/** Connects on first use. Make one for the life of the process. */
export function connectKafka(settings: KafkaSettings): ConnectedKafka {
  const cluster = new Cluster(settings);
  const producer = new Producer(cluster);
  return {
    send: (records, onRejected) => producer.send(records, onRejected),
    fetch: (topic, partition, offset) => cluster.retrying(() => fetchFrom(cluster, { topic, partition, offset })),
    partitionCount: (topic, fresh = false) => producer.partitionCount(topic, fresh),
    close: async () => cluster.close(),
  };
}

import { messageOf } from '../types/errors.js';
import type { Fetched } from './client.js';
import { check, type Cluster } from './cluster.js';
import { KafkaFailure } from './failure.js';
import { readBatches, type Position } from './read-batches.js';
import { fetchRequest, READ_COMMITTED, READ_UNCOMMITTED } from './requests.js';

const MAX_FETCH_BYTES = 1 << 20;
const OFFSET_OUT_OF_RANGE = 1;

const BOUNDS = {
  earliest: { timestamp: -2, isolationLevel: READ_UNCOMMITTED },
  lastStable: { timestamp: -1, isolationLevel: READ_COMMITTED },
  highWatermark: { timestamp: -1, isolationLevel: READ_UNCOMMITTED },
};

/** One attempt at `KafkaClient.fetch`. */
export async function fetchFrom(cluster: Cluster, position: Position): Promise<Fetched> {
  const { topic, partition, offset } = position;
  const action = `read partition ${partition} of topic "${topic}"`;
  const leader = await cluster.leaderOf(topic, partition);
  const { errorCode, result } = await leader.send(fetchRequest(position, MAX_FETCH_BYTES));
  check(errorCode, action);
  if (!result) throw new KafkaFailure(`Kafka refused to ${action}: this client is over its quota.`, 'fully');
  if (result.errorCode === OFFSET_OUT_OF_RANGE) return fetchOutOfRange(cluster, position);
  check(result.errorCode, action);
  // A new leader's high watermark can lag for a moment. Asked for its offsets, it refuses until it has caught up.
  if (offset > result.highWatermark) return fetchOutOfRange(cluster, position);
  try {
    const read = await readBatches(result.batches, position, result.aborted);
    return { ...read, endOffset: result.lastStableOffset, highWatermark: result.highWatermark };
  } catch (error) {
    throw new KafkaFailure(`Cannot ${action} from offset ${offset}: ${messageOf(error)}.`, 'briefly');
  }
}

async function fetchOutOfRange(cluster: Cluster, position: Position): Promise<Fetched> {
  const { topic, partition, offset } = position;
  const earliest = await listOffset(cluster, topic, partition, 'earliest');
  if (offset < earliest) return fetchFrom(cluster, { topic, partition, offset: earliest });
  const endOffset = await listOffset(cluster, topic, partition, 'lastStable');
  const highWatermark = await listOffset(cluster, topic, partition, 'highWatermark');
  return { records: [], nextOffset: offset, endOffset, highWatermark };
}

export async function listOffset(
  cluster: Cluster,
  topic: string,
  partition: number,
  bound: keyof typeof BOUNDS,
): Promise<number> {
  const { timestamp, isolationLevel } = BOUNDS[bound];
  const leader = await cluster.leaderOf(topic, partition);
  const topics = [{ topic, partitions: [{ partition, timestamp }] }];
  const { responses } = await leader.call('ListOffsets', { isolationLevel, topics });
  const { errorCode, offset } = responses[0]!.partitions[0]!;
  check(errorCode, `list the offsets of partition ${partition} of topic "${topic}"`);
  return Number(offset);
}

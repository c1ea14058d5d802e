import { messageOf } from '../support/errors.js';
import type { Fetched, LogVersion, RecordSpan } from './client.js';
import { check, type Cluster } from './cluster.js';
import { KafkaFailure } from './failure.js';
import { endOfUnbrokenRun, readBatches, type BatchPosition } from './read-batches.js';
import { FETCH_BY_TOPIC_ID, fetchRequest, READ_COMMITTED, READ_UNCOMMITTED } from './requests.js';

const MAX_FETCH_BYTES = 1 << 20;
const RECORD_FRAMING_BYTES = 24;
const SPARE_BYTES = 1 << 16;
const OFFSET_OUT_OF_RANGE = 1;
/** How long a broker may hold a fetch that came back empty before, in milliseconds. */
const REMOTE_READ_WAIT = 5_000;
const LOCAL_READ_WAIT = 100;

const BOUNDS = {
  earliest: { timestamp: -2, isolationLevel: READ_UNCOMMITTED },
  lastStable: { timestamp: -1, isolationLevel: READ_COMMITTED },
  highWatermark: { timestamp: -1, isolationLevel: READ_UNCOMMITTED },
};

export async function fetchFrom(
  cluster: Cluster,
  position: BatchPosition,
  maxBytes = MAX_FETCH_BYTES,
): Promise<Fetched> {
  const { topic, partition } = position;
  const first = await fetchOnce(cluster, position, maxBytes, 0);
  if (!isStalled(first, position)) return first;

  // A broker answers with nothing when a read of tiered storage takes too long. It also does so, on every try, when
  // compaction has removed everything from the offset to the end.
  const { isCompacted, isTiered, unknownBecause } = await cluster.config(topic);
  const mayBeHole = isCompacted && !isTiered;
  const wait = mayBeHole ? LOCAL_READ_WAIT : Math.min(REMOTE_READ_WAIT, cluster.timeouts.request >> 1);
  const second = await fetchOnce(cluster, position, maxBytes, wait);
  if (!isStalled(second, position)) return second;
  if (mayBeHole) return { ...second, nextOffset: second.endOffset };
  // Without the topic's settings, an empty tail is known by its last offset being empty too.
  const last = { ...position, offset: second.endOffset - 1 };
  if (unknownBecause && isStalled(await fetchOnce(cluster, last, maxBytes, wait), last)) {
    const warning =
      `Topic ${topic} has no records from offset ${position.offset} to the end of partition ${partition}, which is taken ` +
      'for compaction. With the right to describe its settings, this could be told from slow tiered storage.';
    return { ...second, nextOffset: second.endOffset, warning };
  }
  throw new KafkaFailure(
    `Kafka returns no records from offset ${second.nextOffset} of partition ${partition} of topic "${topic}", ` +
      `which ends at ${second.endOffset}. If the topic has tiered storage, raise the brokers' remote.fetch.max.wait.ms.`,
    'fully',
  );
}

function isStalled({ nextOffset, startOffset, endOffset }: Fetched, { offset }: BatchPosition): boolean {
  return nextOffset <= Math.max(offset, startOffset) && nextOffset < endOffset;
}

/** A fetch ends before the first open transaction, and lists the aborted ones that reach into it. */
export async function isCommitted(cluster: Cluster, span: RecordSpan): Promise<boolean> {
  const { topic, partition } = span;
  const to = span.last + 1;
  const { from, bytes } = await partToCheck(cluster, span);
  for (let offset = from; offset < to;) {
    const { result, action } = await requestBatches(cluster, { topic, partition, offset }, bytes, 0);
    if (result.errorCode === OFFSET_OUT_OF_RANGE) return false;
    check(result.errorCode, action);
    const end = endOfUnbrokenRun(result.batches, offset);
    if (end <= offset || result.aborted.some(({ firstOffset }) => firstOffset < to)) return false;
    offset = end;
  }
  return true;
}

/**
 * A transaction ends with a marker, which takes an offset. So if the records have no offset between them, each of their
 * transactions reaches the last one, and a fetch of that tells all. Compaction could remove an aborted one without trace.
 */
async function partToCheck(cluster: Cluster, { topic, first, last, count, bytes }: RecordSpan) {
  if (last - first === count - 1) {
    const { isCompacted, unknownBecause } = await cluster.config(topic);
    if (!isCompacted && !unknownBecause) return { from: last, bytes: 1 };
  }
  // One fetch should cover the records, without bringing much of a backlog behind them.
  return { from: first, bytes: bytes + count * RECORD_FRAMING_BYTES + SPARE_BYTES };
}

async function requestBatches(cluster: Cluster, position: BatchPosition, maxBytes: number, wait: number) {
  const { topic, partition } = position;
  const action = `read partition ${partition} of topic "${topic}"`;
  const { leader, version } = await cluster.locate(topic, partition);
  const connection = await cluster.connectionTo(leader);
  // The broker refuses a fetch whose leader epoch or topic id no longer holds.
  const topicId = (await connection.supports('Fetch', FETCH_BY_TOPIC_ID)) ? version.topicId : undefined;
  const request = fetchRequest(position, { topicId, leaderEpoch: version.leaderEpoch, maxBytes, wait });
  const { errorCode, result } = await connection.send(request);
  check(errorCode, action);
  if (!result) throw new KafkaFailure(`Kafka refused to ${action}: this client is over its quota.`, 'fully');
  if (topicId !== version.topicId) await requireSameTopic(cluster, topic, version);
  return { result, version, action };
}

async function fetchOnce(cluster: Cluster, position: BatchPosition, maxBytes: number, wait: number): Promise<Fetched> {
  const { topic, partition, offset } = position;
  const { result, version, action } = await requestBatches(cluster, position, maxBytes, wait);
  // A new leader's high watermark can lag for a moment. Asked for its offsets, it refuses until it has caught up.
  if (result.errorCode === OFFSET_OUT_OF_RANGE || (result.errorCode === 0 && offset > result.highWatermark)) {
    const startOffset = await listOffset(cluster, topic, partition, 'earliest');
    if (offset < startOffset) return fetchOnce(cluster, { topic, partition, offset: startOffset }, maxBytes, wait);
    const endOffset = await listOffset(cluster, topic, partition, 'lastStable');
    const highWatermark = await listOffset(cluster, topic, partition, 'highWatermark');
    if (offset < endOffset) throw new KafkaFailure(`Cannot ${action}: its end moved past offset ${offset}.`, 'fully');
    return { ...version, records: [], nextOffset: offset, startOffset, endOffset, highWatermark };
  }
  check(result.errorCode, action);
  try {
    const { startOffset, lastStableOffset: endOffset, highWatermark } = result;
    const read = await readBatches(result.batches, position, result.aborted);
    return { ...version, ...read, startOffset, endOffset, highWatermark };
  } catch (error) {
    throw new KafkaFailure(`Cannot ${action} from offset ${offset}: ${messageOf(error)}.`, 'briefly');
  }
}

/** Kafka 2.8 and 3.0 have topic ids, but a fetch cannot name one. */
async function requireSameTopic(cluster: Cluster, topic: string, { topicId }: LogVersion): Promise<void> {
  if ((await cluster.layout(topic, { fresh: true })).topicId === topicId) return;
  throw new KafkaFailure(`Topic "${topic}" was created again while it was read.`, 'fully');
}

export async function offsetAt(cluster: Cluster, topic: string, partition: number, time?: number): Promise<number> {
  if (time === undefined) return listOffset(cluster, topic, partition, 'earliest');
  // The end comes first, so that a record which arrives in between is not passed over.
  const end = await listOffset(cluster, topic, partition, 'lastStable');
  const found = await listOffset(cluster, topic, partition, Math.max(0, Math.ceil(time)));
  return found < 0 ? end : found;
}

/** For a time that no committed record has reached, it gives -1. */
export async function listOffset(
  cluster: Cluster,
  topic: string,
  partition: number,
  at: keyof typeof BOUNDS | number,
): Promise<number> {
  const { timestamp, isolationLevel } =
    typeof at === 'number' ? { timestamp: at, isolationLevel: READ_COMMITTED } : BOUNDS[at];
  const leader = await cluster.leaderOf(topic, partition);
  const topics = [{ topic, partitions: [{ partition, timestamp }] }];
  const { responses } = await leader.call('ListOffsets', { isolationLevel, topics });
  const { errorCode, offset } = responses[0]!.partitions[0]!;
  check(errorCode, `list the offsets of partition ${partition} of topic "${topic}"`);
  return Number(offset);
}

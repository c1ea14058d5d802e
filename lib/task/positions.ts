import { createHash } from 'node:crypto';
import type { InputRecord, KafkaClient, LogVersion, TopicPartition } from '../kafka/client.js';
import type { InputPosition, Fingerprint } from '../state/stored.js';
import { SetupError } from '../support/errors.js';

export function partitionName({ topic, partition }: TopicPartition): string {
  return `${topic}/${partition}`;
}

export function startingAt(offset: number): InputPosition {
  return { next: offset, partitionTime: -1 };
}

export function fingerprintOf({ offset, timestamp, key, value }: InputRecord): Fingerprint {
  const hash = createHash('sha256')
    .update(`${timestamp} `)
    .update(key ?? '')
    .update(value ?? '');
  return [offset, hash.digest('base64url').slice(0, 11)];
}

export function topicRecreated(topic: string, partition: number, evidence: string): SetupError {
  return new SetupError(
    `Topic ${topic} seems to have been deleted and created again: in partition ${partition}, ${evidence}. ` +
      'Its records would be skipped as already processed. Reset the state with "ksml-lambda state reset".',
  );
}

export function endOffset(kafka: KafkaClient, { topic, partition }: TopicPartition): Promise<number> {
  return kafka.offsetAt(topic, partition, Number.MAX_SAFE_INTEGER);
}

/** Whether the partition ends before this record, or has another in its place. One that has expired is not replaced. */
export async function isReplaced(
  kafka: KafkaClient,
  { topic, partition }: TopicPartition,
  [offset, digest]: Fingerprint,
): Promise<boolean> {
  const { records, highWatermark } = await kafka.fetch(topic, partition, offset, 1);
  // A new leader's high watermark can lag for a moment, but it gives no end offset until it has caught up.
  if (highWatermark <= offset) return (await endOffset(kafka, { topic, partition })) <= offset;
  return records[0]?.offset === offset && fingerprintOf(records[0])[1] !== digest;
}

/**
 * Throws unless the log of this `version` is the one that the position was reached in. Its last record is looked up only
 * if the log may have changed and the event does not reach that record, or if the event is older than all it has read.
 */
export async function confirmLog(
  kafka: KafkaClient,
  place: TopicPartition,
  position: InputPosition,
  version: LogVersion,
  event?: { start: number; end: number },
): Promise<void> {
  const { topic, partition } = place;
  const differs = ({ topicId }: LogVersion) => !!topicId && !!position.topicId && topicId !== position.topicId;
  const current = differs(version) ? await kafka.logVersion(topic, partition, true) : version;
  if (differs(current)) throw topicRecreated(topic, partition, 'the topic has another id than it had');
  const { topicId, leaderEpoch } = current;
  const hasSameId = topicId !== undefined && topicId === position.topicId;
  const hasSameLeader = leaderEpoch === position.leaderEpoch;
  const isOlder = event && event.start < (position.first?.[0] ?? 0);
  const isUnchanged = (event && event.end >= position.next) || (hasSameId && hasSameLeader && !isOlder);
  if (!isUnchanged && position.last && (await isReplaced(kafka, place, position.last))) {
    const evidence = `offset ${position.last[0]} has been processed, but no longer holds that record`;
    if (!hasSameId || hasSameLeader) throw topicRecreated(topic, partition, evidence);
    throw new SetupError(
      `Kafka has lost records of topic ${topic} in a change of leader: in partition ${partition}, ${evidence}. ` +
        `Reset the state with "ksml-lambda state reset", or go on from offset ${position.next + 1} with skipBefore.`,
    );
  }
  Object.assign(position, { topicId: topicId ?? position.topicId, leaderEpoch });
}

/** The records that lie at or past the position. Those before it must be the ones that were processed. */
export function unprocessed(records: InputRecord[], position: InputPosition): InputRecord[] {
  const { next, first, last } = position;
  const firstNew = records.findIndex((record) => record.offset >= next);
  if (firstNew === 0) return records;
  for (const record of firstNew < 0 ? records : records.slice(0, firstNew)) {
    const fingerprint = [first, last].find((known) => known?.[0] === record.offset);
    if (fingerprint && fingerprintOf(record)[1] !== fingerprint[1])
      throw topicRecreated(record.topic, record.partition, `offset ${record.offset} holds another record than it did`);
  }
  return firstNew < 0 ? [] : records.slice(firstNew);
}

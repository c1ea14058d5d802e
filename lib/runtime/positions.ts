import { createHash } from 'node:crypto';
import type { InputRecord } from '../kafka/client.js';
import type { InputPosition, Landmark } from '../state/stored.js';
import { SetupError } from '../types/errors.js';

export function startingAt(offset: number): InputPosition {
  return { next: offset, latestTimestamp: -1, partitionTime: -1 };
}

export function landmarkOf({ offset, timestamp, key, value }: InputRecord): Landmark {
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

/** The records that lie at or past the position. Those before it must be the ones that were processed. */
export function unprocessed(records: InputRecord[], position: InputPosition): InputRecord[] {
  const { next, first, last, latestTimestamp } = position;
  const firstNew = records.findIndex((record) => record.offset >= next);
  if (firstNew === 0) return records;
  for (const record of firstNew < 0 ? records : records.slice(0, firstNew)) {
    const landmark = [first, last].find((known) => known?.[0] === record.offset);
    const isOther = landmark
      ? landmarkOf(record)[1] !== landmark[1]
      : first !== undefined && record.offset < first[0] && record.timestamp > latestTimestamp;
    if (isOther)
      throw topicRecreated(record.topic, record.partition, `offset ${record.offset} holds another record than it did`);
  }
  return firstNew < 0 ? [] : records.slice(firstNew);
}

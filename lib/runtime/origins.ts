// A record on an internal topic says where it came from, so that its reader can drop a replay.
import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { OriginMark } from '../state/stored.js';
import { SetupError } from '../types/errors.js';
import { describePlace } from './error-policy.js';

const ORIGIN_HEADER = 'ksml.origin';
const FORMAT = '1';

/**
 * From a stateless sender: its input's topic and partition, then the offset, the index among that record's outputs and
 * its timestamp. From a stateful one: its task's epoch, then the log sequence, the index in that entry and 0.
 */
export type Origin = [sender: string, ...OriginMark];

export function withOrigin(record: OutputRecord, origin: Origin): OutputRecord {
  const header = { key: ORIGIN_HEADER, value: Buffer.from(`${FORMAT} ${origin.join(' ')}`) };
  return { ...record, headers: record.headers.length > 0 ? [...record.headers, header] : [header] };
}

export function originOf(record: InputRecord): Origin {
  const header = record.headers.at(-1);
  const text = header?.key === ORIGIN_HEADER && header.value ? Buffer.from(header.value).toString() : '';
  const [format, sender = '', ...fields] = text.split(' ');
  const numbers = fields.map(Number);
  if (format === FORMAT && numbers.length === 3 && numbers.every(Number.isSafeInteger))
    return [sender, ...numbers] as Origin;
  throw new SetupError(
    `The record at ${describePlace(record)} lacks a "${ORIGIN_HEADER}" header of format ${FORMAT}. ` +
      'Only this service may write to its internal topics.',
  );
}

/**
 * The sender's mark after this record, or undefined for a replay. A record with an old offset but a newer timestamp than
 * any before cannot be one: the sender's topic has been created anew.
 */
export function nextMark([, sequence, index, timestamp]: Origin, mark: OriginMark | undefined): OriginMark | undefined {
  if (!mark) return [sequence, index, timestamp];
  const isNew = sequence > mark[0] || (sequence === mark[0] && index > mark[1]) || timestamp > mark[2];
  return isNew ? [sequence, index, Math.max(timestamp, mark[2])] : undefined;
}

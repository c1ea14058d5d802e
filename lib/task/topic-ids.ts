// An origin names its topic by an id, because a topic that is created again uses the same offsets for other records.
// The id is the broker's, or where it gives none, `<offset>.<digest>` of the partition's first record.
import type { InputRecord, KafkaClient, LogVersion, TopicPartition } from '../kafka/client.js';
import { fingerprintOf, isReplaced, partitionName } from './positions.js';
import type { Services } from './services.js';

/** Every record on an internal topic carries the id, so only half of the broker's 22 characters are kept. */
const ID_LENGTH = 11;
/** Before an id: the record is from an earlier topic than this one. */
const OTHER_THAN = '~';
/** No topic is deleted, created again and read by a mapping in so short a time. */
const TRUSTED_MS = 10_000;

/** `brokerId` is what the broker gives for the topic. Undefined for an empty partition without one. */
export async function topicIdOf(
  kafka: KafkaClient,
  { topic, partition }: TopicPartition,
  brokerId: string | undefined,
): Promise<string | undefined> {
  if (brokerId !== undefined) return brokerId.slice(0, ID_LENGTH);
  for (let offset = 0; ;) {
    const { records, nextOffset, endOffset } = await kafka.fetch(topic, partition, offset, 1);
    if (records[0]) return fingerprintOf(records[0]).join('.');
    if (nextOffset >= endOffset || nextOffset <= offset) return undefined;
    offset = nextOffset;
  }
}

/** Whether the broker gave this id, which is then better than any other that may be the same topic's. */
export function isBrokerId(id: string | undefined): boolean {
  return id !== undefined && !id.includes('.') && !id.startsWith(OTHER_THAN);
}

export function mayBeSameTopic(earlier: string | undefined, later: string | undefined): boolean {
  if (earlier === undefined || later === undefined || earlier === later) return true;
  if (later.startsWith(OTHER_THAN)) return !mayBeSameTopic(earlier, later.slice(1));
  if (earlier.startsWith(OTHER_THAN) || later === '') return false;
  if (isBrokerId(earlier) || isBrokerId(later)) return isBrokerId(earlier) !== isBrokerId(later);
  // Retention changes a partition's first record, but never back to offset 0.
  return parseInt(later) > 0 && parseInt(later) !== parseInt(earlier);
}

/** Finds the topic id of a stateless function's events. One that goes on from the one before it costs no request. */
export class EventTopicIds {
  private readonly known = new Map<string, { id: string; next: number; at: number }>();

  constructor(
    private readonly services: Services,
    private readonly logVersion: (partition: TopicPartition, fresh: boolean) => Promise<LogVersion>,
  ) {}

  async of(records: InputRecord[]): Promise<string> {
    const { kafka, clock } = this.services;
    const first = records[0]!;
    const slot = partitionName(first);
    const known = this.known.get(slot);
    const goesOn = known?.next === first.offset;
    const { topicId } = await this.logVersion(first, !goesOn);
    const isTrusted = goesOn && topicId === undefined && clock.now() - known.at < TRUSTED_MS;
    const id = isTrusted ? known.id : await topicIdOf(kafka, first, topicId);
    // The event may have been read before the topic was created again, or made by hand. A marker takes one offset.
    const needsCheck = !known || id !== known.id || first.offset > known.next + 1;
    if (id === undefined || (needsCheck && (await isReplaced(kafka, first, fingerprintOf(first)))))
      return OTHER_THAN + (id ?? '');
    this.known.set(slot, { id, next: records.at(-1)!.offset + 1, at: clock.now() });
    return id;
  }
}

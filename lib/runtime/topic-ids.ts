// An origin names its topic by an id, because a topic that is created again uses the same offsets for other records.
// The id is the broker's, or where it gives none, `<offset>.<digest>` of the partition's first record.
import type { InputRecord, KafkaClient } from '../kafka/client.js';
import { isReplaced, landmarkOf } from './positions.js';

/** Of the broker's 22 characters. Every record on an internal topic carries them. */
const ID_LENGTH = 11;

/** `brokerId` is what the broker gives for the topic. Undefined for an empty partition without one. */
export async function topicIdOf(
  kafka: KafkaClient,
  { topic, partition }: Pick<InputRecord, 'topic' | 'partition'>,
  brokerId: string | undefined,
): Promise<string | undefined> {
  if (brokerId !== undefined) return brokerId.slice(0, ID_LENGTH);
  for (let offset = 0; ;) {
    const { records, nextOffset, endOffset } = await kafka.fetch(topic, partition, offset, 1);
    if (records[0]) return landmarkOf(records[0]).join('.');
    if (nextOffset >= endOffset || nextOffset <= offset) return undefined;
    offset = nextOffset;
  }
}

/** For two ids that differ. Retention changes a partition's first record, but never back to offset 0. */
export function mayBeSameTopic(earlier: string | undefined, later: string | undefined): boolean {
  if (earlier === undefined || later === undefined) return true;
  const [isEarlierFingerprint, isLaterFingerprint] = [earlier.includes('.'), later.includes('.')];
  if (isEarlierFingerprint !== isLaterFingerprint) return true;
  return isLaterFingerprint && parseInt(later) > 0 && parseInt(later) !== parseInt(earlier);
}

/** Finds the topic id of a stateless function's events. One that goes on from the one before it costs no request. */
export class EventTopicIds {
  private readonly known = new Map<string, { id: string; next: number }>();

  constructor(private readonly kafka: KafkaClient) {}

  /** Undefined for an event that the topic does not hold: Lambda may have read it before the topic was created again. */
  async of(records: InputRecord[]): Promise<string | undefined> {
    const [first, last] = [records[0]!, records.at(-1)!];
    const { topic, partition, offset } = first;
    const slot = `${topic}/${partition}`;
    const known = this.known.get(slot);
    const lookUp = async () =>
      topicIdOf(this.kafka, first, (await this.kafka.logVersion(topic, partition, true)).topicId);
    const id = known?.next === offset ? known.id : await lookUp();
    if (id === undefined || (id !== known?.id && (await isReplaced(this.kafka, first, landmarkOf(first)))))
      return undefined;
    this.known.set(slot, { id, next: last.offset + 1 });
    return id;
  }
}

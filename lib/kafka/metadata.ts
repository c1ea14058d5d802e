// The Metadata request, which kafkajs has only in versions without topic ids and leader epochs.
import { ByteReader, ByteWriter } from './bytes.js';
import type { Address, RawRequest } from './kafkajs.js';

/** Kafka 2.8 */
export const METADATA_WITH_TOPIC_IDS = 10;
/** Kafka 2.4 */
const METADATA_WITHOUT_TOPIC_IDS = 9;
const ID_SIZE = 16;
const FIELDS_SIZE = 32;

export interface TopicLayout {
  /** As Kafka's tools print it. */
  topicId?: string;
  /** By partition. One that is between leaders has none. */
  leaders: (Address | undefined)[];
  leaderEpochs: number[];
}

export interface TopicMetadata {
  throttleTime: number;
  brokers: Address[];
  controller?: Address;
  errorCode: number;
  layout: TopicLayout;
}

export function metadataRequest(topic: string, mayCreate: boolean, withId: boolean): RawRequest<TopicMetadata> {
  const writer = new ByteWriter(FIELDS_SIZE + Buffer.byteLength(topic)).noTags().compactLength(1);
  if (withId) writer.raw(Buffer.alloc(ID_SIZE));
  writer.compactString(topic).noTags().int8(Number(mayCreate));
  writer.int8(0).int8(0).noTags(); // no lists of authorised operations
  const version = withId ? METADATA_WITH_TOPIC_IDS : METADATA_WITHOUT_TOPIC_IDS;
  return { api: 'Metadata', version, body: [writer.written], decode: (response) => readMetadata(response, withId) };
}

function readMetadata(response: Buffer, withId: boolean): TopicMetadata {
  const reader = new ByteReader(response);
  reader.skipTags();
  const throttleTime = reader.int32();
  const brokers = new Map<number, Address>();
  reader.taggedList(() => {
    brokers.set(reader.int32(), { host: reader.compactBytes().toString(), port: reader.int32() });
    reader.compactBytes(); // rack
  });
  reader.compactBytes(); // cluster id
  const controller = brokers.get(reader.int32());
  const [topic] = reader.taggedList(() => {
    const errorCode = reader.int16();
    reader.compactBytes(); // name
    const id = reader.bytes(withId ? ID_SIZE : 0);
    const topicId = id.some(Boolean) ? id.toString('base64url') : undefined;
    const layout: TopicLayout = { topicId, leaders: [], leaderEpochs: [] };
    reader.skip(1); // whether it is internal
    reader.taggedList(() => {
      reader.skip(2); // error code
      const partition = reader.int32();
      layout.leaders[partition] = brokers.get(reader.int32());
      layout.leaderEpochs[partition] = reader.int32();
      for (let list = 0; list < 3; list++) reader.skip(4 * reader.compactLength()); // all, in-sync and offline replicas
    });
    reader.skip(4); // authorised operations
    return { errorCode, layout };
  });
  return { throttleTime, brokers: [...brokers.values()], controller, ...topic! };
}

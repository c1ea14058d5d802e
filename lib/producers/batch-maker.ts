// One producer's batches, made as KSML makes them.
import type { ProducerDefinition } from '../definition/model.js';
import type { OutputRecord } from '../kafka/client.js';
import type { Codec, Notations } from '../notations/codec.js';
import type { PythonScope } from '../python/scope.js';
import { DataError } from '../support/errors.js';
import type { DataType } from '../values/data-type.js';
import { valueOf } from '../values/json/json.js';
import { pack, unpack } from '../values/packed.js';
import type { Datum } from '../values/value.js';
import { messagesOf, type Message } from './messages.js';
import type { ProducerPosition } from './progress.js';
import { isOnce } from './schedule.js';

/** How often the generator is tried for one message. A producer that sends only once gets more tries. */
const TRIES = 10;
const TRIES_ONCE = 1000;

type Call = (...args: Datum[]) => Datum;

export interface BatchServices {
  scope: PythonScope;
  notations: Notations;
  /** The name under which Python knows a topic of this stage. */
  unmappedTopic(topic: string): string;
  warn(message: string): void;
  /** Returns if the message is to be skipped, and throws if not. */
  onError(error: DataError): void;
}

export class BatchMaker {
  readonly #generator: Call;
  readonly #condition?: Call;
  readonly #until?: Call;
  readonly #partitioner?: Call;
  readonly #keyCodec: Codec;
  readonly #valueCodec: Codec;
  /** Only a partitioner needs it. */
  partitionCount = 0;
  /** The rest of the generator's last result, last message first. */
  #queue: Message[] = [];

  constructor(
    readonly producer: ProducerDefinition,
    private readonly services: BatchServices,
  ) {
    const { scope, notations } = services;
    const { generator, condition, until, to } = producer;
    this.#generator = scope.function(generator, undefined, 'pairs');
    this.#condition = condition && scope.function(condition);
    this.#until = until && scope.function(until);
    this.#partitioner = to.partitioner && scope.function(to.partitioner);
    this.#keyCodec = notations.codec(to.keyType, 'key');
    this.#valueCodec = notations.codec(to.valueType, 'value');
  }

  get queue(): ProducerPosition['queue'] {
    return this.#queue.toReversed().map(([key, value]) => [pack(key), pack(value)]);
  }

  set queue(packed: ProducerPosition['queue']) {
    const { keyType, valueType } = this.producer.to;
    this.#queue = packed.toReversed().map(([key, value]) => [unpack(key, keyType), unpack(value, valueType)]);
  }

  /** Makes the next batch, and counts its records in `position`. */
  make(position: ProducerPosition, timestamp: number): OutputRecord[] {
    const { batchSize, count } = this.producer;
    const once = isOnce(this.producer);
    const limit = count === undefined ? Infinity : Math.max(count, 1);
    const slots = once ? 1 : Math.min(batchSize, limit - position.produced);
    const records: OutputRecord[] = [];
    for (let slot = 0; slot < slots && !position.done; slot++) {
      try {
        const message = this.#take(once ? TRIES_ONCE : TRIES);
        if (!message) continue;
        records.push(...this.#recordsOf(message, timestamp));
        position.done = this.#until?.(...message) === true;
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        this.services.onError(new DataError(`Producer "${this.producer.name}": ${error.message}`, { cause: error }));
      }
    }
    position.produced += records.length;
    position.done ||= once || position.produced >= limit;
    if (position.done) this.#queue = [];
    return records;
  }

  #take(tries: number): Message | undefined {
    for (let n = 0; n < tries && this.#queue.length === 0; n++) this.#queue = this.#generate().reverse();
    const message = this.#queue.pop();
    if (!message) this.services.warn(`Producer "${this.producer.name}" got no message in ${tries} tries`);
    return message;
  }

  #generate(): Message[] {
    const { generator, to } = this.producer;
    const { messages, keyType, valueType } = messagesOf(this.#generator(), generator.resultType, this.services.warn);
    const convert = (datum: Datum, from: DataType, type: DataType) =>
      this.services.notations.convert(datum, from, type);
    return messages
      .filter((message) => !this.#condition || this.#condition(...message) === true)
      .map(([key, value]) => [convert(key, keyType, to.keyType), convert(value, valueType, to.valueType)]);
  }

  #recordsOf(message: Message, timestamp: number): OutputRecord[] {
    const { topic } = this.producer.to;
    const key = this.#keyCodec.encode(message[0], topic);
    const value = this.#valueCodec.encode(message[1], topic);
    const record = { topic, timestamp, key, value, headers: [] };
    if (!this.#partitioner) return [record];
    // As in KSML, a producer's partitioner sees the bytes, and None drops the message.
    const chosen = valueOf(
      this.#partitioner(this.services.unmappedTopic(topic), key, value, BigInt(this.partitionCount)),
    );
    const partitions = new Set([chosen ?? []].flat().map(Number));
    return [...partitions].map((partition) => ({ ...record, partition }));
  }
}

import { didYouMean, sentence } from '../../definition/findings.js';
import { isBare } from '../../emulators/registry-setup.js';
import type { RecordType } from '../../emulators/topic-types.js';
import type { OutputRecord } from '../../kafka/client.js';
import type { Notations, Side } from '../../notations/codec.js';
import type { Clock } from '../../support/clock.js';
import { DataError, SetupError } from '../../support/errors.js';
import { JSON_TYPE, STRING, type DataType } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { parseJson } from '../../values/json/json.js';
import type { InputLine, Payload } from './input-line.js';

const INTEGERS = new Set(['byte', 'short', 'int', 'long']);

export interface InputOptions {
  /** The topics that can be written. */
  topics: Map<string, RecordType>;
  /** A line that names no topic goes to this one. */
  defaultTopic?: string;
  notations: Notations;
  clock: Clock;
}

/** Makes records from lines. It chooses the topic and the timestamp, and encodes with the topic's types. */
export class InputRecords {
  private newest = { timestamp: -1, topic: '' };

  constructor(private readonly options: InputOptions) {}

  /** A line that does not fit its topic throws `DataError`. */
  of(line: InputLine): OutputRecord {
    const topic = line.topic ?? this.options.defaultTopic;
    const type = topic === undefined ? undefined : this.options.topics.get(topic);
    if (topic === undefined || !type) throw this.noSuchTopic(topic);
    return {
      topic,
      partition: line.partition,
      key: this.encode(line.key, type.key, 'key', topic),
      value: this.encode(line.value, type.value, 'value', topic),
      timestamp: this.stamp(topic, line.timestamp),
      headers: line.headers,
    };
  }

  /** Several inputs are merged by timestamp, so a line without one comes after every earlier line of another topic. */
  private stamp(topic: string, given: number | undefined): number {
    const { newest } = this;
    const timestamp = given ?? Math.max(this.options.clock.now(), newest.timestamp + Number(topic !== newest.topic));
    if (timestamp > newest.timestamp) this.newest = { timestamp, topic };
    else if (timestamp === newest.timestamp && topic !== newest.topic) newest.topic = '';
    return timestamp;
  }

  private encode(payload: Payload, type: DataType, side: Side, topic: string): Buffer | null {
    if ('bytes' in payload) return payload.bytes;
    if ('text' in payload && (type.kind === 'string' || type.kind === 'bytes')) return Buffer.from(payload.text);
    const { notations } = this.options;
    try {
      const value = 'json' in payload ? parseJson(payload.json) : typedText(payload.text);
      // A conversion would drop the fraction without a warning.
      if (typeof value === 'number' && INTEGERS.has(type.kind) && !Number.isInteger(value)) {
        throw new DataError(`${value} is not a whole number`);
      }
      // Text is read in the topic's notation, so a CSV row or an XML document may be given as it is.
      const datum = notations.convert(value, typeof value === 'string' ? STRING : JSON_TYPE, type);
      return notations.codec(type, side).encode(datum, topic);
    } catch (error) {
      if (error instanceof SetupError && isBare(type)) {
        // Glue names a schema as its topic, without the side.
        const name = error.message.includes(`"${topic}"`) ? `named "${topic}-${side}"` : 'of that name';
        throw new DataError(
          `${sentence(error.message)} The embedded registry reads it from a file ${name} in --schemas.`,
        );
      }
      if (!(error instanceof DataError)) throw error;
      throw new DataError(`The ${side} does not fit ${describeType(type)}, the type of "${topic}": ${error.message}`);
    }
  }

  private noSuchTopic(topic: string | undefined): DataError {
    const topics = [...this.options.topics.keys()];
    if (topics.length === 0) return new DataError('There is no pipeline to read this record.');
    const choice = ` The source topics are ${topics.map((name) => `"${name}"`).join(', ')}.`;
    return new DataError(
      topic === undefined
        ? `The record names no topic. Add "topic", or use --topic.${choice}`
        : `No pipeline reads the topic "${topic}".${didYouMean(topic, topics) || choice}`,
    );
  }
}

function typedText(text: string): string | null {
  const trimmed = text.trim();
  return trimmed === '' || trimmed === 'null' ? null : trimmed;
}

import { didYouMean, sentence } from '../../definition/findings.js';
import { isBare } from '../../emulators/registry-setup.js';
import type { RecordType } from '../../emulators/topic-types.js';
import type { OutputRecord } from '../../kafka/client.js';
import type { Notations, Side } from '../../notations/codec.js';
import type { Clock } from '../../support/clock.js';
import { DataError, SetupError } from '../../support/errors.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import { JSON_TYPE, sourceOf, STRING, type DataType } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { parseJson, valueOf } from '../../values/json/json.js';
import type { Datum, Value } from '../../values/value.js';
import { droppedFields } from './dropped-fields.js';
import type { InputLine, Payload } from './input-line.js';

const INTEGERS = new Set(['byte', 'short', 'int', 'long']);
/** Input whose field names are data would otherwise get a warning for each line. */
const MAX_WARNINGS = 20;

export interface InputOptions {
  /** The topics that can be written. */
  topics: Map<string, RecordType>;
  /** A line that names no topic goes to this one. */
  defaultTopic?: string;
  notations: Notations;
  clock: Clock;
  telemetry?: Pick<Telemetry, 'log'>;
}

/** Makes records from lines. It chooses the topic and the timestamp, and encodes with the topic's types. */
export class InputRecords {
  private newest = { timestamp: -1, topic: '' };
  private readonly warned = new Set<string>();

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
      const codec = notations.codec(type, side);
      // A misspelled field is the likely cause of an error, so the warning comes first.
      this.warnOfColumns(value, type, `${side} for "${topic}"`);
      this.warnOfFields(datum, datum, `${side} for "${topic}"`);
      const bytes = codec.encode(datum, topic);
      // Only the registry knows a bare type's schema, and a decoded record carries it.
      if (isBare(type)) this.warnOfFields(valueOf(datum), codec.decode(bytes, topic), `${side} for "${topic}"`);
      return bytes;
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

  private warnOfFields(given: Datum, typed: Datum, subject: string): void {
    if (this.warned.size >= MAX_WARNINGS) return;
    for (const { path, schema, suggestion } of droppedFields(given, typed)) {
      this.warnOnce(
        `A ${subject} has the field "${path}", which the schema ${schema} lacks, so it is dropped.`,
        suggestion,
      );
    }
  }

  private warnOfColumns(value: Value, type: DataType, subject: string): void {
    if (typeof value !== 'string' || type.kind !== 'struct' || sourceOf(type)?.language !== 'CSV') return;
    const { name, fields } = type.schema!;
    const cells = this.options.notations.convert(value, STRING, {
      kind: 'list',
      item: STRING,
      notation: type.notation,
    });
    if (Array.isArray(cells) && cells.slice(fields.length).some(Boolean))
      this.warnOnce(
        `A ${subject} has more columns than the ${fields.length} of the schema ${name}, so the rest is dropped.`,
      );
  }

  private warnOnce(message: string, suggestion = ''): void {
    if (this.warned.has(message) || this.warned.size >= MAX_WARNINGS) return;
    this.warned.add(message);
    this.options.telemetry?.log('warn', 'input', message + suggestion);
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

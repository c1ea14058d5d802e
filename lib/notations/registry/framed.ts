// The frame that Avro, Protobuf and JSON Schema share: a zero byte, the schema's id, then the payload.
import { DataError, messageOf, SetupError } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import { coerce } from '../../values/coerce.js';
import { sourceOf, type DataType, type SchemaSource } from '../../values/data-type.js';
import { valueOf } from '../../values/json/json.js';
import type { Datum, Value } from '../../values/value.js';
import type { Codec, Side } from '../codec.js';
import type { Notation, NotationContext } from '../notation.js';
import { writtenAs } from '../sink.js';
import { evolve } from './evolve.js';
import { Registry } from './registry.js';

/** One compiled schema. */
export interface PayloadCodec {
  type: DataType;
  read(payload: Buffer): Value;
  write(value: Value): Buffer;
}

interface Format {
  language: SchemaSource['language'];
  /** `declared` is the topic's type, which picks a message where a schema has several. */
  compile(source: SchemaSource, context: NotationContext, declared: DataType): PayloadCodec;
  /** A schema for a type that has no file, such as `windowed(string)`. */
  derive(type: DataType): SchemaSource;
}

type Schema = PayloadCodec & { id: number; source: SchemaSource };

export function framedNotation(format: Format): Pick<Notation, 'codec' | 'checkWireType' | 'selfDescribing'> {
  const registryOf = memoize((context: NotationContext) => new Registry(format.language, context));
  return {
    selfDescribing: true,
    checkWireType(type) {
      for (const part of type.kind === 'union' && !type.source ? type.members : [type]) {
        if (part.kind !== 'null' && !isRemote(part)) ownSource(part, format);
      }
    },
    codec(type, side, context) {
      const codec = new FramedCodec(format, type, side, context, () => registryOf(context));
      return { decode: codec.decode.bind(codec), encode: codec.encode.bind(codec) };
    },
  };
}

function isRemote(type: DataType): boolean {
  return type.kind === 'struct' && !!type.remote;
}

function ownSource(type: DataType, format: Format): SchemaSource {
  const source = sourceOf(type);
  return source?.language === format.language ? source : format.derive(type);
}

class FramedCodec implements Codec {
  private readonly byId = new Map<number, Schema>();
  /** By the type that is written, then by topic. */
  private readonly writers = memoize<DataType, Map<string, Schema>>(() => new Map());
  private readonly typeOf: (value: Value) => DataType;
  private readonly latestIds = new Map<string, number | undefined>();

  constructor(
    private readonly format: Format,
    private readonly type: DataType,
    private readonly side: Side,
    private readonly context: NotationContext,
    private readonly registry: () => Registry,
  ) {
    this.typeOf = writtenAs(type, (schema) => schema.source?.language === format.language);
  }

  decode(bytes: Buffer | null, topic: string): Datum {
    if (bytes === null) return null;
    const { idBytes } = this.registry().choice;
    if (bytes.length && bytes[0] !== 0) {
      throw new DataError(
        `wrong magic byte: expected 0 at the start of ${this.context.name} data, but found ${bytes[0]}`,
      );
    }
    if (bytes.length <= idBytes) {
      throw new DataError(`truncated payload: expected a frame of ${idBytes + 1} bytes, but found ${bytes.length}`);
    }
    const id = idBytes === 4 ? bytes.readInt32BE(1) : Number(bytes.readBigInt64BE(1));
    const writer = id >= 0 && Number.isSafeInteger(id) ? this.schema(id, DataError) : undefined;
    if (!writer) throw new DataError(`unknown schema id ${id}: the registry does not have it`);
    const value = writer.read(bytes.subarray(idBytes + 1));
    const readerType = this.readerType(writer, topic);
    return readerType ? coerce(evolve(value, readerType), readerType) : value;
  }

  encode(datum: Datum, topic: string): Buffer | null {
    const value = valueOf(datum);
    if (value === null) return null;
    const type = this.typeOf(value);
    let writer = this.writers(type).get(topic);
    if (!writer) this.writers(type).set(topic, (writer = this.chooseWriter(topic, type)));
    const payload = writer.write(value);
    const frame = Buffer.alloc(1 + this.registry().choice.idBytes);
    frame.writeUInt32BE(writer.id, frame.length - 4);
    return Buffer.concat([frame, payload]);
  }

  /** What a record has to be converted to, if anything. */
  private readerType(writer: Schema, topic: string): DataType | undefined {
    if (!isRemote(this.type)) {
      // A Protobuf schema holds several messages, so there the same text does not mean the same type.
      const isSame = this.format.language === 'AVRO' && writer.source.text === sourceOf(this.type)?.text;
      return isSame ? undefined : this.type;
    }
    // KSML reads bare Avro as the subject's latest version. A record that is newer still is left whole.
    if (this.format.language !== 'AVRO') return undefined;
    if (!this.latestIds.has(topic)) this.latestIds.set(topic, this.registry().latestId(`${topic}-${this.side}`));
    const latestId = this.latestIds.get(topic) ?? writer.id;
    return latestId > writer.id ? this.schema(latestId)?.type : undefined;
  }

  private chooseWriter(topic: string, type: DataType): Schema {
    const registry = this.registry();
    const { write, autoRegisterKey } = registry.choice;
    const remote = isRemote(this.type);
    const record = type.kind === 'struct' ? type.schema : undefined;
    const recordName = record && [record.namespace, record.name].filter(Boolean).join('.');
    const subject = registry.choice.subject(topic, this.side, recordName);

    let id = typeof write === 'number' ? write : undefined;
    if (remote || write === 'latest') id ??= registry.latestId(subject);
    // A bare topic whose subject is empty takes the record's own schema, if that came with one.
    if (write !== 'latest' && !isRemote(type)) id ??= registry.idOf(subject, ownSource(type, this.format));
    const schema = id === undefined ? undefined : this.schema(id);
    if (schema) return schema;
    if (id !== undefined) throw new SetupError(`the registry has no schema with the id ${id}`);
    const otherwise = remote
      ? `name a schema file, as in "${this.context.name}:Order"`
      : `set ${autoRegisterKey} to true`;
    throw new SetupError(`the registry has no schema under "${subject}". Register one, or ${otherwise}.`);
  }

  /** Records are written, too, with what the registry holds for their id, so the two cannot disagree. */
  private schema(id: number, Unreadable = SetupError): Schema | undefined {
    const known = this.byId.get(id);
    if (known) return known;
    const source = this.registry().source(id);
    if (!source) return undefined;
    try {
      return this.byId.set(id, { ...this.format.compile(source, this.context, this.type), id, source }).get(id);
    } catch (error) {
      if (error instanceof SetupError) throw error;
      throw new Unreadable(`schema ${id} in the registry cannot be read as ${this.context.name}: ${messageOf(error)}`);
    }
  }
}

import protobuf from 'protobufjs';
import { DataError, messageOf } from '../../support/errors.js';
import { withSource, type DataType, type SchemaSource } from '../../values/data-type.js';
import { Struct } from '../../values/value.js';
import type { Notation, NotationContext } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { deriveSource } from './derive.js';
import { explainTruncation, truncated } from './explain.js';
import { importsOf, loadFile, messagesIn } from './file.js';
import { glueDefinitions } from './glue.js';
import { messageMapping } from './messages.js';
import { PREFIXES } from './prefix.js';

function compile(source: SchemaSource, { vendor }: NotationContext, declared: DataType): PayloadCodec {
  const messages = messagesIn(loadFile(source).declared);
  const [first] = messages;
  if (!first) throw new Error('it has no message');
  const named = (name: string | undefined) => messages.find((message) => message.name === name);
  const own = named(declared.kind === 'struct' ? declared.schema?.name : undefined);
  const prefix = PREFIXES[vendor];
  const nested = new Map(prefix.writable?.(messages).map((message) => [message.fullName, message]));
  for (const message of nested.values()) withSource(messageMapping(message).type, source);
  return {
    type: withSource(messageMapping(own ?? first).type, source),
    read(payload) {
      const reader = protobuf.Reader.create(payload);
      const message = guarded(
        () => prefix.read(reader, messages),
        () => truncated('message prefix'),
      );
      const body = payload.subarray(reader.pos);
      const decoded = guarded(
        () => message.decode(body),
        () => explainTruncation(message, body),
      );
      return messageMapping(message).read(decoded as never);
    },
    write(value) {
      const schema = value instanceof Struct ? value.schema : undefined;
      const message = nested.get(`.${schema?.namespace}.${schema?.name}`) ?? named(schema?.name) ?? own ?? first;
      const encodable = messageMapping(message).write(value) as object;
      return Buffer.concat([prefix.write(message, messages), guarded(() => message.encode(encodable).finish())]);
    },
  };
}

/** Words the errors of protobufjs as bad data. */
function guarded<Result>(run: () => Result, whenTruncated?: () => unknown): Result {
  try {
    return run();
  } catch (error) {
    if (error instanceof DataError) throw error;
    if (error instanceof RangeError && whenTruncated) throw whenTruncated();
    throw new DataError(`invalid Protobuf: ${messageOf(error)}`);
  }
}

export const notation: Notation = {
  ...framedNotation({ language: 'PROTOBUF', compile, derive: deriveSource, glueDefinitions }),
  schemas: {
    language: 'PROTOBUF',
    importsOf,
    typeOf(source, name) {
      const messages = messagesIn(loadFile(source).declared);
      const message = messages.length === 1 ? messages[0] : messages.find((candidate) => candidate.name === name);
      if (message) return withSource(messageMapping(message).type, source);
      throw new Error(
        `it has no message named "${name}" (it has ${messages.map((other) => other.name).join(', ') || 'none'})`,
      );
    },
  },
};

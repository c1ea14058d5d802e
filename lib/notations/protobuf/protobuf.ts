import protobuf from 'protobufjs';
import { DataError, messageOf } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import { withSource, type DataType, type SchemaSource, type UnionType } from '../../values/data-type.js';
import { indexOfBranch } from '../../values/matching.js';
import { Struct, type Value } from '../../values/value.js';
import { ownBranch } from '../../values/wire-details.js';
import type { Side } from '../codec.js';
import type { Notation, NotationContext } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { asRead, keptBody } from '../value-mapping.js';
import { deriveSource } from './derive.js';
import { explainTruncation, truncated } from './explain.js';
import { importsOf, loadFile, messagesIn } from './file.js';
import { glueDefinitions } from './glue.js';
import { messagesWithin } from './map-entries.js';
import { messageMapping } from './messages.js';
import { PREFIXES } from './prefix.js';
import { agreeOnNumbers, messageFingerprint } from './versions.js';

function compile(source: SchemaSource, { vendor }: NotationContext, declared: DataType, side: Side): PayloadCodec {
  const messages = messagesIn(loadFile(source).declared);
  const [first] = messages;
  if (!first) throw new Error('it has no message');
  const named = (name: string | undefined) => messages.find((message) => message.name === name);
  const own = named(declared.kind === 'struct' ? declared.schema?.name : undefined);
  const prefix = PREFIXES[vendor];
  const writable = vendor === 'apicurio' ? messages : messagesWithin(messages);
  if (vendor === 'glue') for (const message of writable) withSource(messageMapping(message).type, source);
  const union: UnionType = { kind: 'union', members: writable.map((message) => messageMapping(message).type) };
  // The user's version reads the bytes itself where it can, and so keeps what it lacks as unknown fields.
  const usersMessage = side === 'value' ? messageOfType(declared) : undefined;
  const decoderOf = memoize((message: protobuf.Type) =>
    usersMessage?.name === message.name && agreeOnNumbers(message, usersMessage) ? usersMessage : message,
  );
  return {
    type: withSource(messageMapping(own ?? first).type, source),
    read(payload) {
      const reader = protobuf.Reader.create(payload);
      const message = guarded(
        () => prefix.read(reader, messages),
        () => truncated('message prefix'),
      );
      const bytes = payload.subarray(reader.pos);
      const decoder = decoderOf(message);
      reader.discardUnknown = false;
      const decoded = guarded(
        () => decoder.decode(reader),
        () => explainTruncation(message, bytes),
      );
      const body = {
        fingerprint: messageFingerprint(message),
        bytes,
        rewrite: (value: Value) => encode(decoder, value),
      };
      return asRead(messageMapping(decoder).read(decoded as never), body, declared, side);
    },
    write(value) {
      const branch = side === 'value' && !own ? ownBranch(value) : undefined;
      const message =
        writable[indexOfBranch(union, value, branch)] ??
        named(value instanceof Struct ? value.schema?.name : undefined) ??
        own ??
        first;
      const body = keptBody(value, messageFingerprint(message), side) ?? encode(message, value);
      return Buffer.concat([prefix.write(message, messages), body]);
    },
  };
}

function encode(message: protobuf.Type, value: Value): Uint8Array {
  const encodable = messageMapping(message).write(value) as object;
  return guarded(() => message.encode(encodable).finish());
}

function messageOfType(type: DataType): protobuf.Type | undefined {
  const schema = type.kind === 'struct' ? type.schema : undefined;
  if (schema?.source?.language !== 'PROTOBUF') return undefined;
  return messagesIn(loadFile(schema.source).declared).find((message) => message.name === schema.name);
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

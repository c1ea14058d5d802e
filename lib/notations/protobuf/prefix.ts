// Between the frame and the message stands which of the file's messages it is. The vendors say that differently.
import protobuf from 'protobufjs';
import { DataError } from '../../support/errors.js';
import type { Vendor } from '../notation.js';
import { messagesIn } from './file.js';
import { gluePrefix } from './glue.js';
import { messagesWithin } from './map-entries.js';

interface Prefix {
  /** The messages that `write` can name, where those are more than the top-level ones. */
  writable?(messages: protobuf.Type[]): protobuf.Type[];
  /** `messages` are the file's top-level ones, and `message` is one that is writable. */
  write(message: protobuf.Type, messages: protobuf.Type[]): Uint8Array;
  read(reader: protobuf.Reader, messages: protobuf.Type[]): protobuf.Type;
}

const NAME_TAG = 0x0a;

export const PREFIXES: Record<Vendor, Prefix> = {
  glue: { ...gluePrefix, writable: messagesWithin },
  // The path to the message, as a count and that many indexes. A count of zero is short for the first message.
  confluent: {
    writable: messagesWithin,
    write(message, messages) {
      const path: number[] = [];
      let outer = message;
      for (; outer.parent instanceof protobuf.Type; outer = outer.parent) {
        path.unshift(messagesIn(outer.parent.nestedArray).indexOf(outer));
      }
      path.unshift(messages.indexOf(outer));
      const writer = protobuf.Writer.create();
      for (const number of message === messages[0] ? [0] : [path.length, ...path]) writer.sint32(number);
      return writer.finish();
    },
    read(reader, messages) {
      const count = reader.sint32();
      let message = messages[count === 0 ? 0 : reader.sint32()];
      for (let level = 1; level < count && message; level++) message = messagesIn(message.nestedArray)[reader.sint32()];
      if (!message || count < 0) throw new DataError('the message indexes do not lead to a message of the schema');
      return message;
    },
  },
  // A length-delimited message whose field 1 is the name.
  apicurio: {
    write: (message) => protobuf.Writer.create().fork().uint32(NAME_TAG).string(message.name).ldelim().finish(),
    read(reader, messages) {
      const reference = protobuf.Reader.create(reader.bytes());
      const name = reference.len > 0 && reference.uint32() === NAME_TAG ? reference.string() : undefined;
      const message = reference.len === 0 ? messages[0] : messages.find((candidate) => candidate.name === name);
      if (!message) throw new DataError('the payload does not start with the name of a message of the schema');
      return message;
    },
  },
};

import protobuf from 'protobufjs';
import { DataError } from '../../support/errors.js';
import { inField } from '../../values/field-error.js';

const LENGTH_DELIMITED = 2;
const MAX_PATH_LENGTH = 20;

/** Goes over a message that ends too early again, to find the field in which it does. */
export function explainTruncation(message: protobuf.Type, bytes: Uint8Array, depth = 0): unknown {
  const reader = protobuf.Reader.create(bytes);
  let field: protobuf.Field | undefined;
  let content: Uint8Array | undefined;
  try {
    while (reader.pos < reader.len) {
      field = content = undefined;
      const tag = reader.uint32();
      field = message.fieldsById[tag >>> 3];
      if ((tag & 7) === LENGTH_DELIMITED) {
        const length = reader.uint32();
        content = bytes.subarray(reader.pos);
        reader.skip(length);
      } else {
        reader.skipType(tag & 7);
      }
    }
  } catch {
    if (field) {
      const inner =
        field.resolvedType instanceof protobuf.Type && !field.map && depth < MAX_PATH_LENGTH
          ? field.resolvedType
          : undefined;
      return inField(
        inner && content ? explainTruncation(inner, content, depth + 1) : truncated(field.type),
        field.name,
      );
    }
  }
  return truncated(message.name);
}

export function truncated(expected: string): DataError {
  return new DataError(`truncated payload: expected a Protobuf ${expected}, but the bytes end`);
}

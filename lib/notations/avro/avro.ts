import { withSource, type SchemaSource } from '../../types/data-type.js';
import type { Notation } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { binaryType, readPayload } from './binary.js';
import { deriveSource } from './derive.js';
import { evolve } from './evolve.js';
import { mappingOf, writeWith } from './mappings.js';
import { inlinedSchema, undefinedNames, withoutComments } from './schema.js';

function compile(source: SchemaSource): PayloadCodec {
  const schema = inlinedSchema(source);
  const binary = binaryType(schema);
  const mapping = mappingOf(schema);
  return {
    // A registry may not take comments.
    type: withSource(mapping.type, { ...source, text: withoutComments(source.text) }),
    read: (payload) => mapping.read(readPayload(binary, payload) as never, 1),
    write: (value) => binary.toBuffer(writeWith(mapping, value)),
  };
}

export const notation: Notation = {
  ...framedNotation({ language: 'AVRO', compile, derive: deriveSource, evolve }),
  schemas: {
    language: 'AVRO',
    importsOf: undefinedNames,
    importsByName: true,
    typeOf: (source) => compile(source).type,
  },
};

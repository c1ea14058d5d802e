import { withSource, type SchemaSource } from '../../values/data-type.js';
import type { Notation } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { binaryType, readPayload } from './binary.js';
import { deriveSource } from './derive.js';
import { glueDefinitions } from './glue.js';
import { mappingOf, writeWith, type AvroScope } from './mappings.js';
import { inlinedSchema, undefinedNames, withoutComments } from './schema.js';

function compile(source: SchemaSource, badDefaults: AvroScope['badDefaults']): PayloadCodec {
  const schema = inlinedSchema(source);
  const binary = binaryType(schema);
  const mapping = mappingOf(schema, { named: new Map(), badDefaults });
  return {
    type: withSource(mapping.type, source),
    read: (payload) => mapping.read(readPayload(binary, payload) as never, 1),
    write: (value) => binary.toBuffer(writeWith(mapping, value)),
  };
}

/** A registry may not take comments. */
function uncommented({ language, text, imports = {} }: SchemaSource): SchemaSource {
  const entries = Object.entries(imports).map(([name, imported]) => [name, uncommented(imported)]);
  return { language, text: withoutComments(text), imports: Object.fromEntries(entries) };
}

export const notation: Notation = {
  ...framedNotation({
    language: 'AVRO',
    compile: (source) => compile(source, 'ignored'),
    derive: deriveSource,
    glueDefinitions,
  }),
  schemas: {
    language: 'AVRO',
    importsOf: undefinedNames,
    importsByName: true,
    typeOf: (source) => compile(uncommented(source), 'refused').type,
  },
};

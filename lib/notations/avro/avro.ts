import { withSource, type DataType, type SchemaSource } from '../../values/data-type.js';
import type { Value } from '../../values/value.js';
import { ownBranch } from '../../values/wire-details.js';
import type { Side } from '../codec.js';
import type { Notation, NotationContext } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { asRead, fingerprintOf, keptBody } from '../value-mapping.js';
import { binaryType, readPayload } from './binary.js';
import { deriveSource } from './derive.js';
import { glueDefinitions } from './glue.js';
import { mappingOf, writeWith, type AvroScope } from './mappings.js';
import { inlinedSchema, undefinedNames, withoutComments } from './schema.js';

/** All that decides what a schema's bytes mean. */
const MEANING = ['type', 'name', 'fields', 'symbols', 'items', 'values', 'size', 'logicalType', 'precision', 'scale'];

function load(source: SchemaSource, scope: Omit<AvroScope, 'named'>) {
  const schema = inlinedSchema(source);
  const binary = binaryType(schema);
  const mapping = mappingOf(schema, { named: new Map(), ...scope });
  return { schema, binary, mapping, type: withSource(mapping.type, source) };
}

function compile(source: SchemaSource, _: NotationContext, declared: DataType, side: Side): PayloadCodec {
  const { schema, binary, mapping, type } = load(source, { badDefaults: 'ignored', side });
  const fingerprint = fingerprintOf(JSON.stringify(schema, MEANING));
  const rewrite = (value: Value) =>
    binary.toBuffer(writeWith(mapping, value, mapping.branchOf && side === 'value' ? ownBranch(value) : undefined));
  return {
    type,
    read(bytes) {
      const value = mapping.read(readPayload(binary, bytes) as never, 1);
      return asRead(value, { fingerprint, bytes, rewrite }, declared, side);
    },
    write: (value) => keptBody(value, fingerprint, side) ?? rewrite(value),
  };
}

/** A registry may not take comments. */
function uncommented({ language, text, imports = {} }: SchemaSource): SchemaSource {
  const entries = Object.entries(imports).map(([name, imported]) => [name, uncommented(imported)]);
  return { language, text: withoutComments(text), imports: Object.fromEntries(entries) };
}

export const notation: Notation = {
  ...framedNotation({ language: 'AVRO', compile, derive: deriveSource, glueDefinitions }),
  schemas: {
    language: 'AVRO',
    importsOf: undefinedNames,
    importsByName: true,
    typeOf: (source) => load(uncommented(source), { badDefaults: 'refused', side: 'value' }).type,
  },
};

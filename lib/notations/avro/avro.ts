import { withSource, type DataType, type SchemaSource } from '../../values/data-type.js';
import { bestMembers } from '../../values/matching.js';
import type { UnionBranch, Value } from '../../values/value.js';
import { isContainer, ownBranch } from '../../values/wire-details.js';
import type { Side } from '../codec.js';
import type { Notation, NotationContext } from '../notation.js';
import { framedNotation, type PayloadCodec } from '../registry/framed.js';
import { asRead, fingerprintOf, keptBody } from '../value-mapping.js';
import { binaryType, readPayload } from './binary.js';
import { deriveSource } from './derive.js';
import { glueDefinitions } from './glue.js';
import { ignoredLogicalTypes } from './logical-types.js';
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

function compile(source: SchemaSource, { warn }: NotationContext, declared: DataType, side: Side): PayloadCodec {
  const { schema, binary, mapping, type } = load(source, { badDefaults: 'ignored', side });
  const ofSchema = fingerprintOf(JSON.stringify(schema, MEANING));
  // A union's bytes name a member, so they cannot stand for a record that has become another one.
  const fingerprint = (value: Value) => (mapping.branchOf ? `${ofSchema} ${ownBranch(value)?.name ?? ''}` : ofSchema);
  const checkBranch = (value: Value, branch: UnionBranch | undefined) => {
    if (!branch || isContainer(value) || mapping.type.kind !== 'union') return;
    const written = mapping.type.branches![bestMembers(value, mapping.type.members)[0]!];
    if (written === branch.name) return;
    warn?.(
      `An Avro value of the branch ${branch.name} becomes one of ${written} if it is written with the same union. ` +
        'Only a value inside a record, list or map keeps its branch.',
    );
  };
  const rewrite = (value: Value) =>
    binary.toBuffer(writeWith(mapping, value, mapping.branchOf && side === 'value' ? ownBranch(value) : undefined));
  return {
    type,
    read(bytes) {
      const decoded = readPayload(binary, bytes) as never;
      const value = mapping.read(decoded, 1);
      if (side === 'value') checkBranch(value, mapping.branchOf?.(decoded));
      return asRead(value, { fingerprint: fingerprint(value), bytes, rewrite }, declared, side);
    },
    write: (value) => keptBody(value, fingerprint(value), side) ?? rewrite(value),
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
    warningsOf: ignoredLogicalTypes,
    importsByName: true,
    typeOf: (source) => load(uncommented(source), { badDefaults: 'refused', side: 'value' }).type,
  },
};

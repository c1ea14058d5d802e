import { SetupError } from '../../support/errors.js';
import { membersOf, type DataType, type SchemaSource, type StructSchema } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { flatten } from '../../values/windowed.js';
import type { AvroObject, AvroSchema } from './schema.js';

/** An Avro schema for a type without a file of its own. The user's records inside it keep their own text. */
export function deriveSource(root: DataType): SchemaSource {
  const imports: Record<string, SchemaSource> = {};
  const defined = new Set<string>();

  /** A named type is defined once, and referred to after that. */
  function once(named: { name: string; namespace?: string }, define: () => AvroSchema): AvroSchema {
    const fullName = named.namespace ? `${named.namespace}.${named.name}` : named.name;
    if (defined.has(fullName)) return fullName;
    defined.add(fullName);
    return define();
  }

  function ofRecord({ name, namespace, doc, fields, source }: StructSchema): AvroSchema {
    if (source?.language === 'AVRO') {
      Object.assign(imports, source.imports);
      const own = JSON.parse(source.text) as AvroObject;
      // It must not inherit the namespace of the record around it.
      return namespace ? own : { ...own, namespace: '' };
    }
    const avroFields = fields.map((field) => {
      const type = field.required ? of(field.type) : ['null', ...membersOf(field.type).map(of)];
      return { name: field.name, type, doc: field.doc };
    });
    return { type: 'record', name, namespace: namespace ?? '', doc, fields: avroFields };
  }

  function of(declared: DataType): AvroSchema {
    const type = flatten(declared);
    switch (type.kind) {
      case 'byte':
      case 'short':
        return 'int';
      case 'enum': {
        const { name = 'enum', namespace, symbols } = type;
        return once({ name, namespace }, () => ({ type: 'enum', name, namespace, symbols }));
      }
      case 'list':
        return { type: 'array', items: of(type.item) };
      case 'map':
        return { type: 'map', values: of(type.item) };
      case 'union':
        return membersOf(type).map(of);
      case 'struct': {
        const { schema } = type;
        return schema ? once(schema, () => ofRecord(schema)) : refuse(type);
      }
      case 'any':
      case 'tuple':
        return refuse(type);
      default:
        return type.kind;
    }
  }

  return { language: 'AVRO', text: JSON.stringify(of(root)), imports };
}

function refuse(type: DataType): never {
  throw new SetupError(`Avro needs a schema for every part of a type, and ${describeType(type)} has none`);
}

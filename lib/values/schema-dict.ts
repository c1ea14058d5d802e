import { ANY, type DataType, type SchemaField, type StructSchema } from './data-type.js';
import { valueOf } from './json/json.js';
import { unpack } from './packed.js';
import { structOf, type Value } from './value.js';
import { flatten } from './windowed.js';

const NO_TAG = -1n;

/** A schema in the shape that KSML gives Python as `@schema`. A record that comes up again appears as its name. */
export function schemaDict(root: StructSchema): Value {
  const seen = new Set<StructSchema>();

  function ofSchema(schema: StructSchema): Value {
    if (seen.has(schema)) return schema.name;
    seen.add(schema);
    const { name, namespace, doc } = schema;
    const fields = schema.fields.map(ofField);
    return structOf({ type: 'struct', name, namespace, doc, fields, additionalFieldsAllowed: schema.open ?? false });
  }

  function ofField({ name, doc, required, ...field }: SchemaField): Value {
    const defaultValue = field.default === undefined ? undefined : valueOf(unpack(field.default, ANY));
    const tag = field.tag === undefined ? NO_TAG : BigInt(field.tag);
    return structOf({
      name,
      doc,
      required,
      constant: false,
      tag,
      type: ofType(field.type),
      defaultValue,
      order: 'ASCENDING',
    });
  }

  function ofType(declared: DataType): Value {
    const type = flatten(declared);
    switch (type.kind) {
      case 'int':
        return 'integer';
      case 'enum': {
        const symbols = type.symbols.map((name) => structOf({ name, tag: NO_TAG }));
        return structOf({ type: 'enum', name: type.name ?? 'enum', namespace: type.namespace, symbols });
      }
      case 'list':
        return structOf({ type: 'list', items: ofType(type.item) });
      case 'map':
        return structOf({ type: 'map', values: ofType(type.item) });
      case 'struct':
        return type.schema ? ofSchema(type.schema) : structOf({ type: 'struct', fields: [] });
      case 'union':
        return type.members.map((member) => structOf({ name: null, doc: null, tag: NO_TAG, type: ofType(member) }));
      default:
        return type.kind;
    }
  }

  return ofSchema(root);
}

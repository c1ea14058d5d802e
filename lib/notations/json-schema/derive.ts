import type { DataType, SchemaSource, StructSchema } from '../../values/data-type.js';
import { flatten } from '../../values/windowed.js';

/** A JSON Schema for a type without a file of its own. */
export function deriveSource(type: DataType): SchemaSource {
  return {
    language: 'JSON',
    text: JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...of(type, []) }),
  };
}

/** A record inside itself is described as any object. */
function of(declared: DataType, around: StructSchema[]): object {
  const type = flatten(declared);
  switch (type.kind) {
    case 'any':
    case 'bytes':
      return {};
    case 'byte':
    case 'short':
    case 'int':
    case 'long':
      return { type: 'integer' };
    case 'float':
    case 'double':
      return { type: 'number' };
    case 'enum':
      return { enum: type.symbols };
    case 'list':
      return { type: 'array', items: of(type.item, around) };
    case 'tuple':
      return { type: 'array' };
    case 'map':
      return { type: 'object', additionalProperties: of(type.item, around) };
    case 'union':
      return { anyOf: type.members.map((member) => of(member, around)) };
    case 'struct':
      return type.schema && !around.includes(type.schema) ? ofRecord(type.schema, around) : { type: 'object' };
    default:
      return { type: type.kind };
  }
}

function ofRecord(schema: StructSchema, around: StructSchema[]): object {
  const properties = schema.fields.map(({ name, type, required }) => {
    const property = of(type, [...around, schema]);
    return [name, required ? property : { anyOf: [property, { type: 'null' }] }];
  });
  return {
    title: schema.name,
    type: 'object',
    properties: Object.fromEntries(properties),
    required: schema.fields.filter((field) => field.required).map((field) => field.name),
  };
}

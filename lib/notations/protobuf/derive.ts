import { SetupError } from '../../support/errors.js';
import type { DataType, SchemaSource, StructSchema } from '../../values/data-type.js';
import { describeType } from '../../values/describe.js';
import { flatten } from '../../values/windowed.js';

const SCALAR_NAMES: Partial<Record<DataType['kind'], string>> = {
  boolean: 'bool',
  byte: 'int32',
  short: 'int32',
  int: 'int32',
  long: 'int64',
  float: 'float',
  double: 'double',
  bytes: 'bytes',
  string: 'string',
  enum: 'string',
};

/** A .proto file for a struct without one of its own, such as `windowed(T)`. It imports the user's files. */
export function deriveSource(root: DataType): SchemaSource {
  if (root.kind !== 'struct' || !root.schema) refuse(root);
  const imports: Record<string, SchemaSource> = {};
  const messages = new Set([root.schema]);

  function nameOf(declared: DataType): string {
    const type = flatten(declared);
    const schema = type.kind === 'struct' ? type.schema : undefined;
    if (!schema) return SCALAR_NAMES[type.kind] ?? refuse(type);
    if (schema.source?.language !== 'PROTOBUF') {
      messages.add(schema);
      return schema.name;
    }
    imports[`${schema.name}.proto`] = schema.source;
    return ['', ...(schema.namespace ? [schema.namespace] : []), schema.name].join('.');
  }

  function declare({ name, fields }: StructSchema): string {
    const lines = fields.map(({ name: fieldName, type }, index) => {
      const label =
        type.kind === 'list'
          ? `repeated ${nameOf(type.item)}`
          : type.kind === 'map'
            ? `map<string, ${nameOf(type.item)}>`
            : `optional ${nameOf(type)}`;
      return `  ${label} ${fieldName} = ${index + 1};\n`;
    });
    return `message ${name} {\n${lines.join('')}}\n`;
  }

  let body = '';
  // The set grows as its messages are declared.
  for (const message of messages) body += declare(message);
  const header = ['syntax = "proto3";', ...(root.schema.namespace ? [`package ${root.schema.namespace};`] : [])];
  const text = [...header, ...Object.keys(imports).map((file) => `import "${file}";`), body].join('\n');
  return { language: 'PROTOBUF', text, imports };
}

function refuse(type: DataType): never {
  throw new SetupError(`Protobuf needs a message for every part of a type, and ${describeType(type)} has none`);
}

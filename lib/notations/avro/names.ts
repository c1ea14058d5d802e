// Java and fastavro take names that avsc refuses, such as Debezium's with a hyphen. Names are not on the wire, so
// avsc gets stand-ins for them.
import type { AvroSchema } from './schema.js';

const PLAIN = /^(?!__proto__$|_hex_)[A-Za-z_]\w*$/;

/** What is no name at all passes through, for avsc to refuse. */
export function standIn(name: string): string {
  return typeof name !== 'string' || !name || PLAIN.test(name) ? name : `_hex_${Buffer.from(name).toString('hex')}`;
}

export function standInForType(fullName: string): string {
  return fullName.split('.').every((part) => PLAIN.test(part)) ? fullName : standIn(fullName);
}

/** Puts the real names back into a text of avsc's. */
export function withRealNames(text: string): string {
  return text.replace(/_hex_([\da-f]+)/g, (_, hex: string) => Buffer.from(hex, 'hex').toString());
}

/** The schema's names are full ones. */
export function withStandIns(schema: AvroSchema): AvroSchema {
  if (typeof schema === 'string') return standInForType(schema);
  if (Array.isArray(schema)) return schema.map(withStandIns);
  if (!schema?.type) return schema;
  const { name, fields, symbols, items, values } = schema;
  return {
    ...schema,
    aliases: undefined,
    name: typeof name === 'string' ? standInForType(name) : name,
    fields: Array.isArray(fields)
      ? fields.map((field) => ({ name: standIn(field.name), type: withStandIns(field.type) }))
      : fields,
    symbols: Array.isArray(symbols) ? symbols.map(standIn) : symbols,
    default: schema.default && standIn(schema.default),
    items: items && withStandIns(items),
    values: values && withStandIns(values),
  };
}

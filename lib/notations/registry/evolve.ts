import { membersOf, type DataType, type SchemaField, type StructSchema } from '../../values/data-type.js';
import { toBuffer } from '../../values/json/writer.js';
import { Struct, type Value } from '../../values/value.js';
import { branchAt, setBranch, withDetailsOf } from '../../values/wire-details.js';

/**
 * The parts of schema resolution that a conversion by field name lacks: Avro's aliases and enum defaults,
 * Protobuf's field numbers, and the promotions between strings and bytes. It changes a freshly read value in place.
 */
export function evolve(value: Value, reader: DataType): Value {
  switch (reader.kind) {
    case 'enum':
      return typeof value === 'string' && !reader.symbols.includes(value) ? (reader.fallback ?? value) : value;
    case 'string':
      return value instanceof Uint8Array ? toBuffer(value).toString() : value;
    case 'bytes':
      return typeof value === 'string' ? Buffer.from(value) : value;
    case 'list':
      return Array.isArray(value)
        ? withDetailsOf(
            value,
            value.map((item) => evolve(item, reader.item)),
          )
        : value;
    case 'map':
      return value instanceof Struct
        ? withDetailsOf(value, new Struct([...value].map(([key, item]) => [key, evolve(item, reader.item)])))
        : value;
    case 'union': {
      const name = value instanceof Struct ? value.schema?.name : undefined;
      const namesake = membersOf(reader).find(
        (member) => name && member.kind === 'struct' && member.schema?.name === name,
      );
      return namesake ? evolve(value, namesake) : value;
    }
    case 'struct':
      return value instanceof Struct && reader.schema ? evolveRecord(value, reader.schema) : value;
    default:
      return value;
  }
}

function evolveRecord(record: Struct, reader: StructSchema): Struct {
  const writerFields = record.schema?.name === reader.name ? record.schema.fields : [];
  const formerName = ({ aliases, tag }: SchemaField) =>
    tag === undefined
      ? aliases?.find((alias) => record.has(alias))
      : writerFields.find((field) => field.tag === tag)?.name;
  for (const field of reader.fields) {
    const name = record.has(field.name) ? field.name : (formerName(field) ?? field.name);
    const value = record.get(name);
    if (name !== field.name) setBranch(record, field.name, branchAt(record, name));
    if (value !== undefined) record.set(field.name, evolve(value, field.type));
  }
  return record;
}

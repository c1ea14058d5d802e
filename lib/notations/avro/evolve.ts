import { membersOf, type DataType } from '../../types/data-type.js';
import { Struct, type Value } from '../../types/value.js';
import { toBuffer } from '../../types/writer.js';

/**
 * The parts of Avro's schema resolution that a conversion by field name lacks:
 * aliases, an enum's default, and the promotions between strings and bytes.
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
      return Array.isArray(value) ? value.map((item) => evolve(item, reader.item)) : value;
    case 'map':
      return value instanceof Struct
        ? new Struct([...value].map(([key, item]) => [key, evolve(item, reader.item)]))
        : value;
    case 'union': {
      const name = value instanceof Struct ? value.schema?.name : undefined;
      const namesake = membersOf(reader).find(
        (member) => name && member.kind === 'struct' && member.schema?.name === name,
      );
      return namesake ? evolve(value, namesake) : value;
    }
    case 'struct':
      if (!(value instanceof Struct)) return value;
      for (const { name, aliases = [], type } of reader.schema?.fields ?? []) {
        const written = [name, ...aliases].find((key) => value.has(key));
        if (written !== undefined) value.set(name, evolve(value.get(written) ?? null, type));
      }
      return value;
    default:
      return value;
  }
}

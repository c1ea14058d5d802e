import { JSON_TYPE, type DataType } from './data-type.js';

/** A type as a definition would spell it, such as `list(int)` or `avro:Order`. */
export function describeType(type: DataType): string {
  return describe(type, undefined);
}

function describe(type: DataType, outerNotation: string | undefined): string {
  const { notation } = type;
  const shape = describeShape(type, notation ?? outerNotation);
  if (notation === undefined) return shape;
  const isBare = shape === describeShape(JSON_TYPE, undefined) || (shape === 'struct' && notation !== 'json');
  if (isBare) return notation;
  return notation === outerNotation ? shape : `${notation}:${shape}`;
}

function describeShape(type: DataType, notation: string | undefined): string {
  const inner = (...types: DataType[]) => types.map((part) => describe(part, notation)).join(', ');
  switch (type.kind) {
    case 'enum':
      return `enum(${type.symbols.join(', ')})`;
    case 'list':
    case 'map':
      return `${type.kind}(${inner(type.item)})`;
    case 'struct':
      return type.schema?.name ?? 'struct';
    case 'tuple':
      return `(${inner(...type.items)})`;
    case 'union':
      return `union(${inner(...type.members)})`;
    case 'windowed':
      return `windowed(${inner(type.key)})`;
    default:
      return type.kind;
  }
}

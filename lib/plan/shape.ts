import type { StoreSpec } from '../topology/model.js';
import type { DataType } from '../values/data-type.js';

/** Stores hold values, not wire bytes: a notation may change, and a schema may evolve. */
function storedAs(type: DataType): string {
  switch (type.kind) {
    case 'list':
    case 'map':
      return `${type.kind}(${storedAs(type.item)})`;
    case 'tuple':
      return `tuple(${type.items.map(storedAs).join(', ')})`;
    case 'union': {
      const union = `union(${type.members.map(storedAs).join(', ')})`;
      return union === 'union(struct, list(any))' ? 'json' : union;
    }
    case 'windowed':
      return `windowed(${storedAs(type.key)})`;
    case 'struct':
      return type.schema?.name ?? 'struct';
    default:
      return type.kind;
  }
}

/** All that must stay the same for a store's entries to keep their meaning. It is stored, so its wording is fixed. */
export function storeShape(store: StoreSpec): string {
  return [
    `${store.versioned ? 'versioned ' : ''}${store.internal ? 'buffer' : store.type}`,
    `${storedAs(store.keyType)} -> ${storedAs(store.valueType)}`,
    store.retainDuplicates && 'duplicates',
    store.layout,
  ]
    .filter(Boolean)
    .join('; ');
}

import { FORMAT_VERSION } from '../state/dynamodb/table-schema.js';
import type { Attribute, Expected, Item, ItemKey, StateTable } from '../state/dynamodb/table.js';

/**
 * The state table without a server. Simulated time makes thousands of small commits, and signing and parsing their
 * requests would take most of a run.
 */
export function memoryTable(): StateTable {
  return new MemoryTable() as unknown as StateTable;
}

class MemoryTable implements Omit<StateTable, 'client'> {
  private readonly partitions = new Map<string, Map<string, Item>>();

  async get(key: ItemKey): Promise<Item | undefined> {
    return this.getManyBlocking([key])[0];
  }

  async getMany(keys: readonly ItemKey[], attributes?: string[]): Promise<(Item | undefined)[]> {
    return this.getManyBlocking(keys, attributes && ['pk', 'sk', 'v', ...attributes]);
  }

  getManyBlocking(keys: readonly ItemKey[], attributes?: string[]): (Item | undefined)[] {
    return keys.map((key) => this.stored(key)).map((item) => item && copyOf(item, attributes));
  }

  async query(pk: string): Promise<Item[]> {
    const items = [...(this.partitions.get(pk)?.values() ?? [])];
    return items.sort((a, b) => Buffer.compare(Buffer.from(a.sk), Buffer.from(b.sk))).map((item) => copyOf(item));
  }

  async keysStartingWith(prefix: string): Promise<ItemKey[]> {
    const matching = [...this.partitions].filter(([pk]) => pk.startsWith(prefix));
    return matching.flatMap(([pk, items]) => [...items.keys()].map((sk) => ({ pk, sk })));
  }

  async put(item: Item, expected: Expected = {}): Promise<boolean> {
    const stored = this.stored(item);
    if (!Object.entries(expected).every(([name, value]) => isSame(stored?.[name], value))) return false;
    const items = this.partitions.get(item.pk) ?? new Map<string, Item>();
    this.partitions.set(item.pk, items.set(item.sk, copyOf({ ...item, v: FORMAT_VERSION })));
    return true;
  }

  update({ pk, sk }: ItemKey, changes: Expected, expected: Expected = {}): Promise<boolean> {
    return this.put({ ...this.stored({ pk, sk }), ...changes, pk, sk }, expected);
  }

  async delete({ pk, sk }: ItemKey): Promise<void> {
    const items = this.partitions.get(pk);
    if (items?.delete(sk) && items.size === 0) this.partitions.delete(pk);
  }

  async putMany(items: readonly Item[]): Promise<void> {
    await Promise.all(items.map((item) => this.put(item)));
  }

  async deleteMany(keys: readonly ItemKey[]): Promise<void> {
    await Promise.all(keys.map((key) => this.delete(key)));
  }

  private stored({ pk, sk }: ItemKey): Item | undefined {
    return this.partitions.get(pk)?.get(sk);
  }
}

/** As over a network, the caller and the table share no bytes. */
function copyOf(item: Item, attributes = Object.keys(item)): Item {
  const copy: Expected = {};
  for (const name of attributes) {
    const value = item[name];
    if (value !== undefined) copy[name] = value instanceof Uint8Array ? new Uint8Array(value) : value;
  }
  return copy as Item;
}

function isSame(a: Attribute | undefined, b: Attribute | undefined): boolean {
  return a instanceof Uint8Array && b instanceof Uint8Array ? Buffer.compare(a, b) === 0 : a === b;
}

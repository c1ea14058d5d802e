// Bytes of any size, written once under a name that is never used again, in as many items as it takes.
import type { BlobRef } from '../stored.js';
import { attributesOf, isBytes } from './attributes.js';
import type { Item, ItemKey, StateTable } from './table.js';

export function isBlobRef(value: unknown): value is BlobRef {
  return typeof value === 'string' && /^[\w-]+:\d{1,6}:\d{1,6}$/.test(value);
}

const PART_BYTES = 380_000;
/** Leaves room for an item's other attributes in DynamoDB's 400 KB. */
const INLINE_BYTES = 390_000;

/** The blobs of one write. Its parts are numbered from 0, so its id and their count name them all. */
export class BlobBatch {
  readonly items: Item[] = [];

  /** `owner` starts the `pk` of each part. */
  constructor(
    private readonly owner: string,
    readonly id: string,
  ) {}

  add(bytes: Uint8Array): BlobRef {
    const ref = `${this.id}:${this.items.length}:${Math.max(1, Math.ceil(bytes.length / PART_BYTES))}`;
    blobKeys(this.owner, ref).forEach((key, n) => {
      this.items.push({ ...key, data: bytes.subarray(n * PART_BYTES, (n + 1) * PART_BYTES) });
    });
    return ref;
  }

  /** The attributes of one item: the bytes themselves as far as they fit, and the names of blobs for the rest. */
  fit(attributes: Record<string, Buffer | undefined>): Record<string, Buffer | BlobRef | undefined> {
    let room = INLINE_BYTES;
    const place = (bytes: Buffer) => (bytes.length > room ? this.add(bytes) : ((room -= bytes.length), bytes));
    return Object.fromEntries(Object.entries(attributes).map(([name, bytes]) => [name, bytes && place(bytes)]));
  }

  /** All that has been added, for deleting it. */
  get whole(): BlobRef {
    return `${this.id}:0:${this.items.length}`;
  }
}

export function blobKeys(owner: string, ref: BlobRef): ItemKey[] {
  const [id, first, count] = ref.split(':');
  return Array.from({ length: Number(count) }, (_, n) => ({ pk: `${owner}#blob#${id}#${Number(first) + n}`, sk: '-' }));
}

/** Undefined when a part is gone. */
export function joinBlob(parts: (Item | undefined)[]): Buffer | undefined {
  return parts.every((part) => part !== undefined)
    ? Buffer.concat(parts.map((part) => attributesOf(part, { data: isBytes }).data))
    : undefined;
}

const isFitted = (value: unknown): value is Uint8Array | BlobRef => isBytes(value) || isBlobRef(value);

/** An attribute that `BlobBatch.fit` made. Undefined when its blob is gone. */
export async function readFitted(
  table: StateTable,
  owner: string,
  item: Item,
  attribute: string,
): Promise<Uint8Array | undefined> {
  const stored = attributesOf(item, { [attribute]: isFitted })[attribute]!;
  return isBytes(stored) ? stored : joinBlob(await table.getMany(blobKeys(owner, stored)));
}

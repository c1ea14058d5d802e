import { attributesOf, isCount, isText } from '../dynamodb/attributes.js';
import { BlobBatch, blobKeys, isBlobRef, readFitted } from '../dynamodb/blobs.js';
import type { ItemKey, StateTable } from '../dynamodb/table.js';
import { randomId, type BlobRef } from '../stored.js';
import { NewestRecords } from './newest-records.js';

/** How far a stateless function got with a batch that Lambda will deliver again. */
export interface Bookmark {
  /** Names the batch by its first record. */
  batch: string;
  next: number;
  /** After this time the same batch is taken for a replay, and no longer for a retry. */
  until: number;
  /** The newest outputs so far are kept, because another try may send older ones again without finishing. */
  newest: NewestRecords;
}

/** The stored bookmark of one partition of one input. */
export class BookmarkItem {
  private readonly key: ItemKey;
  private overflow: BlobRef | undefined;

  constructor(
    private readonly table: StateTable,
    private readonly task: string,
    topic: string,
  ) {
    this.key = { pk: `${task}#bookmark`, sk: topic };
  }

  async read(): Promise<Bookmark | undefined> {
    const item = await this.table.get(this.key);
    if (!item) return undefined;
    const fields = attributesOf(item, { batch: isText, next: isCount });
    if (item.v === 1) return { ...fields, until: Infinity, newest: new NewestRecords() };
    this.overflow = isBlobRef(item.newest) ? item.newest : undefined;
    const newest = await readFitted(this.table, this.task, item, 'newest');
    return newest && { ...fields, ...attributesOf(item, { until: isCount }), newest: NewestRecords.decode(newest) };
  }

  /** Without a bookmark, deletes the item. */
  async write(bookmark: Bookmark | undefined): Promise<void> {
    const [replaced, blobs] = [this.overflow, new BlobBatch(this.task, randomId())];
    if (bookmark) {
      const { newest, ...fields } = bookmark;
      const fitted = blobs.fit({ newest: await newest.encode() });
      await this.table.putMany(blobs.items);
      await this.table.put({ ...this.key, ...fields, ...fitted });
    } else await this.table.delete(this.key);
    this.overflow = blobs.items.length > 0 ? blobs.whole : undefined;
    if (replaced) await this.table.deleteMany(blobKeys(this.task, replaced));
  }
}

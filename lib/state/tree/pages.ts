import { LRUCache } from 'lru-cache';
import { waitForService } from '../../support/blocking.js';
import { blobKeys, joinBlob } from '../dynamodb/blobs.js';
import type { Item, StateTable } from '../dynamodb/table.js';
import { expand, CommitConflict, type Change, type PageRef, type BlobRef } from '../stored.js';

/** Sorted by the first field: a leaf's keys and values, or an inner page's children. */
export type Page = Change[] | PageRef[];

export type PageCache = LRUCache<BlobRef, Page>;

const CACHED_TEXT_BYTES = 24 * 2 ** 20;

/** An instance's tasks share one cache. Pages never change, so nothing in it can go stale. */
export function pageCache(maxSize = CACHED_TEXT_BYTES): PageCache {
  return new LRUCache({ maxSize });
}

/** This is only a part of the cache, so that fetching ahead does not push out what it has just fetched. */
const EXPECTED_AT_A_TIME = 300;

/** Pages that will probably be read in this order. Those before `fetched` have been fetched. */
interface Expected {
  refs: BlobRef[];
  fetched: number;
}

/** Reads one task's pages, for one commit. */
export class Pages {
  private readonly expected = new Map<BlobRef, { list: Expected; index: number }>();

  constructor(
    private readonly table: StateTable,
    private readonly owner: string,
    private readonly cache: PageCache,
  ) {}

  /** Waits for DynamoDB if the page is not cached. `likelyNext` is then fetched in the same request. */
  get(ref: BlobRef, likelyNext?: () => BlobRef[]): Page {
    const cached = this.cache.get(ref);
    if (cached) return cached;
    const ahead = [...this.expectedAfter(ref), ...(likelyNext?.() ?? [])];
    const refs = [...new Set([ref, ...ahead.filter((next) => !this.cache.has(next))])];
    const parts = waitForService(() => this.table.getManyBlocking(this.keysOf(refs)));
    return this.open(refs, parts)[0]!;
  }

  /** Fetches the first of these now, and the rest in bulk when reading gets to them, if it ever does. */
  async expect(refs: BlobRef[]): Promise<void> {
    const list = { refs, fetched: EXPECTED_AT_A_TIME };
    for (let index = list.fetched; index < refs.length; index++) this.expected.set(refs[index]!, { list, index });
    await this.load(refs.slice(0, list.fetched));
  }

  async load(refs: BlobRef[]): Promise<Page[]> {
    const pages = new Map(refs.map((ref) => [ref, this.cache.get(ref)]));
    const missing = [...pages.keys()].filter((ref) => !pages.get(ref));
    if (missing.length > 0) {
      this.open(missing, await this.table.getMany(this.keysOf(missing))).forEach((page, n) =>
        pages.set(missing[n]!, page),
      );
    }
    return refs.map((ref) => pages.get(ref)!);
  }

  remember(ref: BlobRef, page: Page, size: number): void {
    this.cache.set(ref, page, { size });
  }

  private expectedAfter(ref: BlobRef): BlobRef[] {
    const { list, index = 0 } = this.expected.get(ref) ?? {};
    if (!list || index < list.fetched) return [];
    list.fetched = index + EXPECTED_AT_A_TIME;
    return list.refs.slice(index, list.fetched);
  }

  private keysOf(refs: BlobRef[]) {
    return refs.flatMap((ref) => blobKeys(this.owner, ref));
  }

  private open(refs: BlobRef[], parts: (Item | undefined)[]): Page[] {
    return refs.map((ref) => {
      const bytes = joinBlob(parts.splice(0, blobKeys(this.owner, ref).length));
      if (!bytes) throw new CommitConflict(`page ${ref} of ${this.owner} is gone`);
      return expand(bytes, (plain) => {
        const page = JSON.parse(plain.toString()) as Page;
        this.remember(ref, page, plain.length);
        return page;
      });
    });
  }
}

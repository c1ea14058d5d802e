// Folds changes into one tree. No page is overwritten: the new tree counts once a log entry names its root.
import pMap from 'p-map';
import type { BlobBatch } from '../dynamodb/blobs.js';
import { compress, type Change, type PageRef, type Tree, type BlobRef } from '../stored.js';
import type { Page, Pages } from './pages.js';
import { floorIndex } from './tree.js';

type Row = Page[number];

/** A page holds about this much text, which compresses to one or two write units. */
const PAGE_BYTES = 8192;
/** Keeps the tree from growing for ever when keys are larger than a page. */
const FEWEST_CHILDREN = 4;

/** `[from, to)` */
export type KeyRange = [from: string, to: string];

export function isWithin(ranges: KeyRange[], first: string, last = first): boolean {
  return ranges.some(([from, to]) => from <= first && last < to);
}

export class Fold {
  /** The pages of the old tree that the new one does not use. */
  readonly freed: BlobRef[] = [];
  private written = 0;

  /** The keys in `dead` are left out. Deletions are kept where they have an older tree's entries to hide. */
  constructor(
    private readonly pages: Pages,
    private readonly batch: BlobBatch,
    private readonly dead: KeyRange[],
    private readonly keepsDeletions: boolean,
  ) {}

  /** `changes` are sorted by key. */
  async apply(tree: Tree | undefined, changes: Change[]): Promise<Tree | undefined> {
    let height = tree?.height ?? 0;
    let level = tree ? await this.rewrite([tree.root], height, changes) : await this.write(this.merged([], changes), 0);
    while (level.length > 1) level = await this.write(level, ++height);
    return level[0] && { root: level[0], height, pages: (tree?.pages ?? 0) + this.written - this.freed.length };
  }

  /** The pages that replace these neighbours. Changed neighbours are cut anew together, which merges thin pages. */
  private async rewrite(siblings: PageRef[], height: number, changes: Change[]): Promise<PageRef[]> {
    const shares = siblings.map((): Change[] => []);
    for (const change of changes) shares[Math.max(floorIndex(siblings, change[0]), 0)]!.push(change);
    const expired = ([first, last]: PageRef) => height === 0 && isWithin(this.dead, first, last);
    const holdsDead = ([first, last]: PageRef) => this.dead.some(([from, to]) => from <= last && first < to);
    const touched = siblings.filter((ref, n) => shares[n]!.length > 0 || holdsDead(ref));
    const toRead = touched.filter((ref) => !expired(ref));
    const contents = await this.pages.load(toRead.map((ref) => ref[2]));

    const result: PageRef[][] = [];
    let run: Row[][] = [];
    for (const [n, ref] of siblings.entries()) {
      if (!touched.includes(ref)) {
        result.push(await this.write(run.flat(), height), [ref]);
        run = [];
        continue;
      }
      this.freed.push(ref[2]);
      const page = contents[toRead.indexOf(ref)] ?? [];
      run.push(
        height === 0 ? this.merged(page, shares[n]!) : await this.rewrite(page as PageRef[], height - 1, shares[n]!),
      );
    }
    return [...result.flat(), ...(await this.write(run.flat(), height))];
  }

  private merged(leaf: Page, changes: Change[]): Row[] {
    const rows = new Map<string, string | null>([...(leaf as Change[]), ...changes]);
    const live = [...rows].filter(
      ([key, value]) => (value !== null || this.keepsDeletions) && !isWithin(this.dead, key),
    ) as Row[];
    return live.sort(([a], [b]) => (a < b ? -1 : 1));
  }

  /** Cuts rows into pages of about equal size. */
  private write(rows: Row[], height: number): Promise<PageRef[]> {
    const sizeOf = (row: Row) => row.reduce((sum: number, field) => sum + (field?.length ?? 0) + 4, 0);
    const total = rows.reduce((sum, row) => sum + sizeOf(row), 0);
    const target = total / Math.ceil(total / PAGE_BYTES);
    const cuts: Row[][] = [];
    let size = Infinity;
    for (const row of rows) {
      if (size >= target && (height === 0 || (cuts.at(-1)?.length ?? Infinity) >= FEWEST_CHILDREN)) {
        cuts.push([]);
        size = 0;
      }
      cuts.at(-1)!.push(row);
      size += sizeOf(row);
    }
    this.written += cuts.length;
    return pMap(cuts, (page) => this.writePage(page as Page, height), { concurrency: 4 });
  }

  private async writePage(page: Page, height: number): Promise<PageRef> {
    const text = JSON.stringify(page);
    const blob = this.batch.add(await compress(text));
    this.pages.remember(blob, page, text.length);
    return [page[0]![0], page.at(-1)![height === 0 ? 0 : 1]!, blob];
  }
}

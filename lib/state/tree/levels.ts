// Keys that change at random each dirty a page of their own in a large tree, so folding would cost ever more per key.
// Changes therefore go into a small tree on top. Each tree hands its excess down to the next larger one, a range of
// keys at a time, by which time a page of that tree has many changes waiting.
import type { BlobBatch } from '../dynamodb/blobs.js';
import type { Change, PageRef, Tree, BlobRef } from '../stored.js';
import { Fold, isWithin, type KeyRange } from './fold.js';
import type { Pages } from './pages.js';
import { sizeOf } from './snapshot.js';

/** Tests lower these to get there sooner. */
export const LEVELS = {
  /** The size of the newest tree. A store that fits into it has no other. */
  topPages: 512,
  /** How much larger each tree is than the one above it. */
  ratio: 8,
};

/** One fold hands at most this much text down from one tree. */
const MOST_PUSHED_BYTES = 16 * 2 ** 20;
const PAGES_PER_READ = 50;

export class Levels {
  /** The pages of the old trees that the new ones do not use. */
  freed: BlobRef[] = [];

  /** `dead` holds expired segments and discarded stores. */
  constructor(
    private readonly pages: Pages,
    private readonly batch: BlobBatch,
    private readonly dead: KeyRange[],
  ) {}

  /** `changes` are sorted by key. */
  fold(top: Tree | undefined, changes: Change[]): Promise<Tree | undefined> {
    const { topPages, ratio } = LEVELS;
    const needsNewTop = top && top.pages > topPages && (!top.older || top.older.pages > 2 * ratio * topPages);
    return needsNewTop
      ? this.foldInto(undefined, top, changes, topPages)
      : this.foldInto(top, top?.older, changes, topPages);
  }

  private async foldInto(
    tree: Tree | undefined,
    below: Tree | undefined,
    changes: Change[],
    capacity: number,
  ): Promise<Tree | undefined> {
    const excess =
      tree && below && tree.pages > capacity ? await this.excessOf(tree, tree.pages - capacity) : undefined;
    const moving = excess ? [excess.range] : [];
    const pushed = new Map([...(excess?.rows ?? []), ...changes.filter(([key]) => isWithin(moving, key))]);
    const rows = [...pushed].sort(([a], [b]) => (a < b ? -1 : 1));
    const nextCapacity = Math.max(LEVELS.topPages, Math.ceil((below?.older?.pages ?? 0) / LEVELS.ratio));
    const older = below && (await this.foldInto(below, below.older, rows, nextCapacity));

    const fold = new Fold(this.pages, this.batch, [...this.dead, ...moving], older !== undefined);
    const rewritten = await fold.apply(tree, changes);
    this.freed = this.freed.concat(fold.freed);
    return rewritten ? { ...rewritten, older, pushFrom: excess ? excess.next : tree?.pushFrom } : older;
  }

  /** Takes the leaves in rotation, so that each range has waited equally long. */
  private async excessOf(tree: Tree, pageCount: number) {
    const from = tree.pushFrom !== undefined && tree.pushFrom <= tree.root[1] ? tree.pushFrom : '';
    let leaves = [tree.root];
    for (let height = tree.height; height > 0; height--) {
      const children = (await this.pages.load(leaves.map((ref) => ref[2]))).flat() as PageRef[];
      leaves = children.filter((ref) => ref[1] >= from).slice(0, pageCount);
    }
    const rows: Change[] = [];
    for (let bytes = 0; leaves.length > 0 && bytes < MOST_PUSHED_BYTES;) {
      const contents = await this.pages.load(leaves.splice(0, PAGES_PER_READ).map((ref) => ref[2]));
      for (const row of contents.flat() as Change[]) {
        rows.push(row);
        bytes += sizeOf(row);
      }
    }
    const last = rows.at(-1)![0];
    // It starts again as soon as it reaches the end. Otherwise it would follow ever-growing keys and never come back.
    return { rows, range: [rows[0]![0], `${last}\0`] as KeyRange, next: last < tree.root[1] ? `${last}\0` : '' };
  }
}

// Reads the B+ trees that hold a task's folded entries. A newer tree hides the older ones below it.
import type { Change, PageRef, Tree } from '../stored.js';
import type { Page, Pages } from './pages.js';

/** A tree of up to this many pages is read whole. */
const SMALL_TREE_PAGES = 256;
const PAGES_READ_AHEAD = 32;

/** The index of the last item whose key is at most `key`, or -1. */
export function floorIndex(page: Page, key: string): number {
  let [low, high] = [0, page.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (page[middle]![0] <= key) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export function lookUp(pages: Pages, newest: Tree | undefined, key: string): string | undefined {
  for (let tree = newest; tree; tree = tree.older) {
    for (let ref = tree.root, height = tree.height; ref[0] <= key && key <= ref[1]; height--) {
      const page = pages.get(ref[2]);
      const found = page[floorIndex(page, key)]!;
      if (height > 0) ref = found as PageRef;
      else if (found[0] === key) return found[1] ?? undefined;
      else break;
    }
  }
  return undefined;
}

/** The entries in `[from, to)`, deletions included. Pages are read as the scan reaches them. */
export function scan(
  pages: Pages,
  tree: Tree | undefined,
  from: string,
  to: string,
  reverse: boolean,
): Iterator<Change> {
  const isInRange = ([first, last]: PageRef) => from <= last && first < to;
  function* below(parent: PageRef[], height: number): Generator<Change> {
    const step = reverse ? -1 : 1;
    const start = reverse ? floorIndex(parent, to) : Math.max(floorIndex(parent, from), 0);
    for (let n = start; parent[n] && (reverse ? parent[n]![1] >= from : parent[n]![0] < to); n += step) {
      if (!isInRange(parent[n]!)) continue;
      const following = () =>
        reverse ? parent.slice(Math.max(n - PAGES_READ_AHEAD, 0), n) : parent.slice(n + 1, n + PAGES_READ_AHEAD);
      const page = pages.get(parent[n]![2], () =>
        following()
          .filter(isInRange)
          .map((ref) => ref[2]),
      );
      if (height > 0) {
        yield* below(page as PageRef[], height - 1);
        continue;
      }
      const [low, high] = [Math.max(floorIndex(page, from), 0), floorIndex(page, to)];
      for (let at = reverse ? high : low; low <= at && at <= high; at += step)
        if (page[at]![0] >= from && page[at]![0] < to) yield page[at] as Change;
    }
  }
  const own = below(tree ? [tree.root] : [], tree?.height ?? 0);
  return tree?.older ? overlay(own, scan(pages, tree.older, from, to, reverse), reverse) : own;
}

/** Merges two scans. Where both have a key, the newer one counts. */
export function* overlay(newer: Iterator<Change>, older: Iterator<Change>, reverse: boolean): Generator<Change> {
  const next = (source: Iterator<Change>) => source.next().value as Change | undefined;
  let [above, below] = [next(newer), next(older)];
  while (above || below) {
    const first = above && (!below || above[0] === below[0] || above[0] < below[0] !== reverse) ? above : below!;
    yield first;
    if (above?.[0] === first[0]) above = next(newer);
    if (below?.[0] === first[0]) below = next(older);
  }
}

/** Fetches ahead for the keys that will probably be read, in this order, a level of each tree at a time. */
export async function prefetch(pages: Pages, newest: Tree | undefined, likelyKeys: () => string[]): Promise<void> {
  let keys: string[] | undefined;
  async function fetchFrom(tree: Tree): Promise<void> {
    const ownKeys = tree.pages > SMALL_TREE_PAGES ? (keys ??= likelyKeys()) : undefined;
    let wanted = [tree.root];
    for (let height = tree.height; height > 0; height--) {
      const inOrder = wanted.toSorted((a, b) => (a[0] < b[0] ? -1 : 1));
      const children = (await pages.load(inOrder.map((ref) => ref[2]))).flat() as PageRef[];
      wanted = ownKeys
        ? [...new Set(ownKeys.map((key) => children[Math.max(floorIndex(children, key), 0)]!))]
        : children;
    }
    await pages.expect(wanted.map((ref) => ref[2]));
  }
  const trees: Tree[] = [];
  for (let tree = newest; tree; tree = tree.older) trees.push(tree);
  await Promise.all(trees.map(fetchFrom));
}

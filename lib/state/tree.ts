// Reads the B+ tree that holds a task's folded entries.
import type { Page, Pages } from './pages.js';
import type { PageRef, Tree } from './stored.js';

type Pair = [key: string, value: string];

/** A tree of up to this many pages is read whole. */
const SMALL_TREE_PAGES = 256;
/** No more than a part of the cache, or fetching ahead would push out what it fetched. */
const MOST_PREFETCHED_PAGES = 1500;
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

export function lookUp(pages: Pages, tree: Tree | undefined, key: string): string | undefined {
  let ref = tree?.root;
  for (let height = tree?.height ?? 0; ref && ref[0] <= key && key <= ref[1]; height--) {
    const page = pages.get(ref[2]);
    const found = page[floorIndex(page, key)]!;
    if (height === 0) return found[0] === key ? found[1] : undefined;
    ref = found as PageRef;
  }
  return undefined;
}

/** The entries in `[from, to)`. Pages are read as the scan reaches them. */
export function scan(pages: Pages, tree: Tree | undefined, from: string, to: string, reverse: boolean): Iterator<Pair> {
  function* below(siblings: PageRef[], height: number): Generator<Pair> {
    for (const [n, [first, last, blob]] of siblings.entries()) {
      if (last < from || first >= to) continue;
      const page = pages.get(blob, () => siblings.slice(n + 1, n + PAGES_READ_AHEAD).map((next) => next[2]));
      const part = page.slice(Math.max(floorIndex(page, from), 0), floorIndex(page, to) + 1);
      if (reverse) part.reverse();
      if (height > 0) yield* below(part as PageRef[], height - 1);
      else for (const pair of part as Pair[]) if (pair[0] >= from && pair[0] < to) yield pair;
    }
  }
  return below(tree ? [tree.root] : [], tree?.height ?? 0);
}

/** Fetches the pages of the keys that will probably be read, a level of the tree at a time. */
export async function prefetch(pages: Pages, tree: Tree | undefined, likelyKeys: () => string[]): Promise<void> {
  if (!tree) return;
  const keys = tree.pages > SMALL_TREE_PAGES ? likelyKeys() : undefined;
  let level = [tree.root];
  for (let height = tree.height; height >= 0; height--) {
    const children = (await pages.load(level.map((ref) => ref[2]))).flat(height > 0 ? 1 : 0) as PageRef[];
    if (height === 0) return;
    const wanted = keys && [...new Set(keys.map((key) => Math.max(floorIndex(children, key), 0)))];
    level =
      wanted
        ?.slice(0, MOST_PREFETCHED_PAGES)
        .sort((a, b) => a - b)
        .map((n) => children[n]!) ?? children;
  }
}

import sortedBtree from 'sorted-btree';
import type { Change, TaskHeader } from '../stored.js';

// A CommonJS package: Node hands over its exports, and a bundler may hand over their default.
const BTree = sortedBtree.default ?? (sortedBtree as unknown as typeof sortedBtree.default);

export type RecentChanges = InstanceType<typeof BTree<string, string | null>>;

/** A task as one log entry left it. It is never changed: a `WriteBuffer` makes the next one. */
export interface Snapshot {
  sequence: number;
  /** Random, and new whenever the task's state starts afresh. */
  epoch: string;
  header: TaskHeader;
  /** The changes that have not been folded into the tree yet. */
  recent: RecentChanges;
  /** About the size of `recent` as text. */
  recentBytes: number;
}

export function noChanges(): RecentChanges {
  return new BTree<string, string | null>(undefined, (a, b) => (a < b ? -1 : a > b ? 1 : 0));
}

export function emptySnapshot(): Snapshot {
  const header = { checkpoint: 1, stores: {}, lastStoreNumber: 0, positions: {}, origins: {}, partitionCounts: {} };
  return { sequence: 0, epoch: '', header, recent: noChanges(), recentBytes: 0 };
}

export function sizeOf([key, value]: Change): number {
  return key.length + (value?.length ?? 0) + 8;
}

/** Writes `changes` into `recent`, and answers by how much it grew. */
export function applyChanges(recent: RecentChanges, changes: Iterable<Change>): number {
  let growth = 0;
  for (const change of changes) {
    const before = recent.get(change[0]);
    growth += sizeOf(change) - (before === undefined ? 0 : sizeOf([change[0], before]));
    recent.set(...change);
  }
  return growth;
}

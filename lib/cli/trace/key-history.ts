// Which record has last written each key of a store. It forgets the keys that have been idle longest.
import { LRUCache } from 'lru-cache';
import type { StoreSpec, TopologyNode } from '../../topology/model.js';
import type { Datum } from '../../values/value.js';
import type { KeyWriter, StoreAccess, TraceCause } from './model.js';
import { jsonOf } from './snapshots.js';

/** Enough for about 100,000 short keys. */
const MOST_BYTES = 30_000_000;
const BYTES_PER_KEY = 250;

/** It is the same for keys that differ only in white space, invisible characters, case or type. */
export function foldedKey(key: Datum): string {
  const text = typeof key === 'string' ? key : jsonOf(key).replace(/\.0\b/g, '');
  return text.replace(/[\s"\p{Cc}\p{Cf}]/gu, '').toLowerCase();
}

export class KeyHistory {
  private hasForgotten = false;
  private readonly numbers = new Map<StoreSpec, number>();
  private readonly writers = new LRUCache<string, KeyWriter>({
    maxSize: MOST_BYTES,
    sizeCalculation: (_, id) => BYTES_PER_KEY + 4 * id.length,
    dispose: (_writer, _id, reason) => void (this.hasForgotten ||= reason === 'evict'),
  });

  /** Takes the accesses in the order in which they happened, and adds to each what is known of its key. */
  add(access: StoreAccess, task: number, cause: TraceCause, node: TopologyNode): void {
    const { spec, key, value, time, place } = access;
    if (!this.numbers.has(spec)) this.numbers.set(spec, this.numbers.size);
    const store = `${this.numbers.get(spec)} ${task}`;
    const last = this.writers.get(`${store} ${place}`);
    const found = access.isWrite ? access.before : value;
    if (last && explains(last, access, found)) access.writer = last;
    if (access.isWrite) {
      const isShared = spec.retainDuplicates && last !== undefined;
      const writer = { cause: isShared ? undefined : cause, node, key, isDeletion: value === null, time };
      this.writers.set(`${store} ${place}`, writer);
      if (!last && node.op !== 'aggregate') this.writers.set(`${store}~${foldedKey(key)}`, writer);
    } else if (found === null && !last) {
      access.isNew = !this.hasForgotten && spec.type === 'keyValue';
      const similar = this.writers.get(`${store}~${foldedKey(key)}`);
      if (similar && !similar.isDeletion && jsonOf(similar.key) !== jsonOf(key)) access.similar = similar;
    }
  }
}

/** A versioned store may answer with an older version than the last one written. */
function explains(last: KeyWriter, { spec, time }: StoreAccess, found: Datum | undefined): boolean {
  if (found === undefined || last.isDeletion !== (found === null)) return false;
  return !spec.versioned || (last.isDeletion ? last.time! <= (time ?? Infinity) : last.time === time);
}

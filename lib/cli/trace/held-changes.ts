import type { UnpairedRecord } from '../../operators/outcomes.js';
import type { TraceScope } from '../../task/observer.js';
import type { TraceCause, TraceEnd } from './model.js';
import type { TracedRecord } from './snapshots.js';

/** A record that an operator holds back, as it came to that operator. */
export interface HeldRecord {
  cause: TraceCause;
  record: TracedRecord | undefined;
  /** Set in a stream join. */
  unpaired?: UnpairedRecord;
  /** The end that says that a cache holds it. */
  cached?: TraceEnd;
}

const NONE: HeldRecord[] = [];

/** One attempt's changes to the records that an operator holds in one task. Each id has a list, oldest first. */
export class HeldChanges {
  private readonly changed = new Map<string, HeldRecord[]>();
  private streamTime = -Infinity;

  constructor(
    private readonly committed: Map<string, HeldRecord[]>,
    private readonly scope: Pick<TraceScope, 'onRollback'>,
  ) {}

  add(id: string, held: HeldRecord): void {
    const before = this.at(id);
    this.replace(id, before, before.length === 0 ? [held] : [...before, held]);
  }

  remove(id: string, count = Infinity): HeldRecord[] {
    const before = this.at(id);
    if (before.length > 0) this.replace(id, before, before.length > count ? before.slice(count) : NONE);
    return before.length > count ? before.slice(0, count) : before;
  }

  advance(streamTime: number): void {
    const before = this.streamTime;
    this.streamTime = streamTime;
    this.scope.onRollback(() => (this.streamTime = before));
  }

  /** Gives the records that have expired, and forgets them. */
  commit(): HeldRecord[] {
    this.changed.forEach((list, id) => (list.length > 0 ? this.committed.set(id, list) : this.committed.delete(id)));
    const expired: HeldRecord[] = [];
    if (this.streamTime === -Infinity) return expired;
    this.committed.forEach((list, id) => {
      if ((list[0]!.unpaired?.expiresAt ?? Infinity) >= this.streamTime) return;
      for (const held of list) expired.push(held);
      this.committed.delete(id);
    });
    return expired;
  }

  private at(id: string): HeldRecord[] {
    return this.changed.get(id) ?? this.committed.get(id) ?? NONE;
  }

  private replace(id: string, before: HeldRecord[], after: HeldRecord[]): void {
    this.changed.set(id, after);
    this.scope.onRollback(() => this.changed.set(id, before));
  }
}

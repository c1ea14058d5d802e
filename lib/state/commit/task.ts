import { BlobBatch } from '../dynamodb/blobs.js';
import { FORMAT_VERSION } from '../dynamodb/table-schema.js';
import type { StateTable } from '../dynamodb/table.js';
import { compress, CommitConflict, randomId, type Change, type TaskHeader, type Tree } from '../stored.js';
import { isWithin, type KeyRange } from '../tree/fold.js';
import { Levels } from '../tree/levels.js';
import { Pages, type PageCache } from '../tree/pages.js';
import { applyChanges, emptySnapshot, noChanges, type Snapshot } from '../tree/snapshot.js';
import { lookUp, prefetch, scan } from '../tree/tree.js';
import { Garbage, OVERFLOW, PAGES } from './garbage.js';
import { Log, type EntryHead, type EntryOutputs, type EntryState, type Writer } from './log.js';
import { Outbox, type OutboxState } from './outbox.js';
import { encodeOutputs } from './outputs.js';
import { WriteBuffer } from './write-buffer.js';

/** When the log is folded. Tests lower these to get there sooner. */
export const FOLDING = {
  /** A cold start reads at most this many entries. */
  entries: 32,
  /** Up to this much stays in the checkpoint entry itself, so that a small store needs no other items. */
  inlineBytes: 256 * 1024,
  recentBytes: 4 * 2 ** 20,
  recentKeys: 30_000,
};

function registryOf(functionId: string): string {
  return `${functionId}#tasks`;
}

/** The partitions of a function that have state, in order. */
export async function storedPartitions(table: StateTable, functionId: string): Promise<number[]> {
  return (await table.query(registryOf(functionId))).map(({ sk }) => Number(sk)).sort((a, b) => a - b);
}

/** The stored state of one partition of one function, and the last snapshot of it that this instance has seen. */
export class Task {
  readonly log: Log;
  readonly outbox: Outbox;
  snapshot = emptySnapshot();
  /** The entry that made the snapshot. */
  head: EntryHead | undefined;
  readonly name: string;
  private readonly garbage: Garbage;

  constructor(
    private readonly table: StateTable,
    private readonly functionId: string,
    readonly partition: number,
    private readonly cache: PageCache,
  ) {
    this.name = `${functionId}#${partition}`;
    this.log = new Log(table, this.name);
    this.outbox = new Outbox(table, this.name);
    this.garbage = new Garbage(table, this.name, this.log);
  }

  /**
   * Brings the snapshot up to date. A warm instance reads only the outbox, unless `thorough` or a slow sender is
   * registered. That is safe, because a commit is refused if the log has a further entry.
   */
  async refresh(thorough: boolean): Promise<OutboxState> {
    const outbox = await this.outbox.read();
    const { sent } = outbox;
    const known =
      this.snapshot.epoch === outbox.epoch && this.snapshot.sequence <= sent + 1 ? this.snapshot : emptySnapshot();
    if (known.sequence > 0 && known.sequence === sent && !thorough && outbox.senders.length === 0) return outbox;

    const probed = await this.log.states([sent, sent + 1].filter((sequence) => sequence > known.sequence));
    const newest = probed.findLast((entry) => entry !== undefined);
    if (!newest) {
      if (known.sequence < sent) throw new CommitConflict(`entry ${sent} of ${this.name} is gone`);
      if (known.sequence === 0) [this.snapshot, this.head] = [known, undefined];
      return outbox;
    }
    const { header, head } = newest;
    const base = known.sequence >= header.checkpoint ? known : { ...emptySnapshot(), sequence: header.checkpoint - 1 };
    const between = Array.from({ length: Math.max(sent - base.sequence - 1, 0) }, (_, n) => base.sequence + 1 + n);
    const entries = [
      ...(await this.log.states(between)),
      ...probed.filter((entry) => entry && entry.head.sequence > base.sequence),
    ];
    if (entries.length !== head.sequence - base.sequence || entries.some((entry) => entry?.head.epoch !== head.epoch)) {
      throw new CommitConflict(`the log of ${this.name} has a gap before entry ${head.sequence}`);
    }
    const recent = base.recent.clone();
    const recentBytes =
      base.recentBytes +
      applyChanges(
        recent,
        entries.flatMap((entry) => entry!.changes),
      );
    this.snapshot = { sequence: head.sequence, epoch: head.epoch, header, recent, recentBytes };
    this.head = head;
    return outbox;
  }

  /** The header of another task of this function, if any has state. */
  async siblingHeader(): Promise<TaskHeader | undefined> {
    for (const partition of await storedPartitions(this.table, this.functionId)) {
      const sibling = new Task(this.table, this.functionId, partition, this.cache);
      await sibling.refresh(true);
      if (sibling.head) return sibling.snapshot.header;
    }
    return undefined;
  }

  writeBuffer(): WriteBuffer {
    return new WriteBuffer(this.snapshot, this.pages());
  }

  /** Writes the buffer as the next entry. Undefined if another writer was first. */
  async append(
    writeBuffer: WriteBuffer,
    { outputs, newest }: EntryOutputs,
    writer: Writer,
  ): Promise<EntryHead | undefined> {
    const { base, header } = writeBuffer;
    const head: EntryHead = {
      sequence: base.sequence + 1,
      epoch: base.epoch || randomId(),
      writer,
      outputCount: outputs.length,
      repeatCount: newest?.repeats.length,
      v: FORMAT_VERSION,
    };
    const [encodedOutputs, encodedNewest, { changes, ...memory }] = await Promise.all([
      outputs.length > 0 ? encodeOutputs(outputs) : undefined,
      newest?.encode(),
      this.changesToLog(writeBuffer, head),
      head.sequence === 1 && this.table.put({ pk: registryOf(this.functionId), sk: String(this.partition) }),
    ]);
    const overflow = new BlobBatch(this.name, writer.id + OVERFLOW);
    const state = await compress(JSON.stringify({ header, changes } satisfies EntryState));
    const item = this.log.item(head, { state, outputs: encodedOutputs, newest: encodedNewest }, overflow);
    await this.garbage.write(head, overflow);
    if (!(await this.log.append(item))) {
      await this.garbage.renewNotes(writer);
      return undefined;
    }
    if (this.snapshot.sequence < head.sequence) {
      this.snapshot = { sequence: head.sequence, epoch: head.epoch, header, ...memory };
      this.head = head;
    }
    return head;
  }

  sweep(newest: number): Promise<void> {
    return this.garbage.sweep(newest);
  }

  private pages(): Pages {
    return new Pages(this.table, this.name, this.cache);
  }

  /** An entry holds the write buffer's own changes, and a checkpoint holds all changes that the tree lacks. */
  private async changesToLog(
    writeBuffer: WriteBuffer,
    head: EntryHead,
  ): Promise<Pick<Snapshot, 'recent' | 'recentBytes'> & { changes: Change[] }> {
    const { header } = writeBuffer;
    const { recent, recentBytes } = writeBuffer.sorted();
    const isLarge = recentBytes > FOLDING.recentBytes || recent.size > FOLDING.recentKeys;
    if (!isLarge && head.sequence - header.checkpoint < FOLDING.entries)
      return { changes: [...writeBuffer.changes], recent, recentBytes };

    header.checkpoint = head.sequence;
    const [pages, dead] = [this.pages(), writeBuffer.deadRanges()];
    const living = recent.toArray().filter(([key]) => !isWithin(dead, key));
    const changes = await withoutIdleDeletions(pages, header.tree, living);
    const kept = noChanges();
    const keptBytes = applyChanges(kept, changes);
    const inline = keptBytes <= FOLDING.inlineBytes ? { changes, recent: kept, recentBytes: keptBytes } : undefined;
    // Expired pages go even when there is little to fold.
    if (inline && !holdsAny(pages, header.tree, dead)) return inline;

    const batch = new BlobBatch(this.name, head.writer.id + PAGES);
    const levels = new Levels(pages, batch, dead);
    header.tree = await levels.fold(header.tree, inline ? [] : changes);
    await this.garbage.write(head, batch, batch.add(await compress(JSON.stringify(levels.freed))));
    return inline ?? { changes: [], recent: noChanges(), recentBytes: 0 };
  }
}

/** A deletion is worth keeping only while the tree has its key. */
async function withoutIdleDeletions(pages: Pages, tree: Tree | undefined, changes: Change[]): Promise<Change[]> {
  const deleted = changes.filter(([, value]) => value === null).map(([key]) => key);
  if (deleted.length > 0) await prefetch(pages, tree, () => deleted);
  return changes.filter(([key, value]) => value !== null || lookUp(pages, tree, key) !== undefined);
}

function holdsAny(pages: Pages, tree: Tree | undefined, ranges: KeyRange[]): boolean {
  return ranges.some(([from, to]) => !scan(pages, tree, from, to, false).next().done);
}

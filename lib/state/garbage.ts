// Blobs are written before the entry that names them. A note, written before the blobs, lets a later commit delete
// those that were never committed or are no longer used.
import { blobKeys, joinBlob, type BlobBatch, type BlobRef } from './blobs.js';
import { RING_SIZE, type EntryHead, type Log } from './log.js';
import { expandJson } from './stored.js';
import type { Item, StateTable } from './table.js';

interface Note {
  sequence: number;
  writer: string;
  /** All the blobs of the write. */
  blobs: BlobRef;
  /** For a fold: the blob that lists the pages which it replaces. Without it, the blobs are an entry's overflow. */
  freed?: BlobRef;
}

export class Garbage {
  constructor(
    private readonly table: StateTable,
    private readonly task: string,
    private readonly log: Log,
  ) {}

  async write({ sequence, writer }: EntryHead, batch: BlobBatch, freed?: BlobRef): Promise<void> {
    if (batch.items.length === 0) return;
    const note: Note = { sequence, writer: writer.id, blobs: batch.whole, freed };
    await this.table.put({ pk: `${this.task}#notes`, sk: batch.id, ...note });
    await this.table.putMany(batch.items);
  }

  /** `newest` has been committed. Its own leavings stay for the next sweep, as readers may be one entry behind. */
  async sweep(newest: number): Promise<void> {
    const notes = (await this.table.query(`${this.task}#notes`)) as (Item & Note)[];
    const decided = notes.filter((note) => note.sequence < newest);
    const inRing = [...new Set(decided.map((note) => note.sequence))].filter(
      (sequence) => sequence > newest - RING_SIZE,
    );
    const heads = await this.log.heads(inRing);
    for (const note of decided) {
      const winner = heads[inRing.indexOf(note.sequence)]?.writer.id;
      const unused = await this.unusedBlobs(note, winner);
      if (!unused) continue;
      for (const refs of unused) await this.table.deleteMany(refs.flatMap((ref) => blobKeys(this.task, ref)));
      await this.table.delete(note);
    }
  }

  /** In the order of deleting them, or undefined if the note is still needed. */
  private async unusedBlobs(
    { writer, blobs, freed }: Note,
    winner: string | undefined,
  ): Promise<BlobRef[][] | undefined> {
    if (freed === undefined) return winner === writer ? undefined : [[blobs]];
    // Once the ring has moved on nobody knows whether the fold counted, and a leak is better than a loss.
    if (winner === undefined) return [];
    if (winner !== writer) return [[blobs]];
    const list = joinBlob(await this.table.getMany(blobKeys(this.task, freed)));
    return [list ? expandJson<BlobRef[]>(list) : [], [freed]];
  }
}

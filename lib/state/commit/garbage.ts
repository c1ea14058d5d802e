// Blobs are written before the entry that names them. A note, written before the blobs, lets a later commit delete
// those that were never committed or are no longer used.
import { attributesOf, isCount, isText, optional } from '../dynamodb/attributes.js';
import { blobKeys, isBlobRef, joinBlob, type BlobBatch } from '../dynamodb/blobs.js';
import type { Item, StateTable } from '../dynamodb/table.js';
import { damaged, expandJson, type BlobRef } from '../stored.js';
import { RING_SIZE, type EntryHead, type Log, type Writer } from './log.js';

/** What follows the writer's id in the name of a write. */
export const OVERFLOW = 'e';
export const PAGES = 'p';

interface Note {
  sequence: number;
  writer: string;
  /** All the blobs of the write. */
  blobs: BlobRef;
  /** For a fold: the blob that lists the pages which it replaces. Without it, the blobs are an entry's overflow. */
  freed?: BlobRef;
}

const NOTE_ATTRIBUTES = { sequence: isCount, writer: isText, blobs: isBlobRef, freed: optional(isBlobRef) };

/** Sweeping by a damaged note could delete pages that are in use. A write's name starts with its writer's. */
function noteOf(item: Item): Note {
  const note = attributesOf(item, NOTE_ATTRIBUTES);
  const names = [note.blobs, note.freed ?? note.blobs].map((ref) => ref.split(':')[0]);
  const kind = note.freed === undefined ? OVERFLOW : PAGES;
  if (item.sk === note.writer + kind && names.every((name) => name === item.sk)) return note;
  throw damaged(`note ${item.sk} of ${item.pk} contradicts its name`);
}

export class Garbage {
  /** The notes of the latest try to commit. */
  private written: (Item & Note)[] = [];

  constructor(
    private readonly table: StateTable,
    private readonly task: string,
    private readonly log: Log,
  ) {}

  async write({ sequence, writer }: EntryHead, batch: BlobBatch, freed?: BlobRef): Promise<void> {
    if (batch.items.length === 0) return;
    const note = { pk: `${this.task}#notes`, sk: batch.id, sequence, writer: writer.id, blobs: batch.whole, freed };
    this.written = [...this.written.filter((earlier) => earlier.writer === writer.id), note];
    await this.table.put(note);
    await this.table.putMany(batch.items);
  }

  /** For a writer that has lost: the winner may have swept its notes away before all its blobs were there. */
  async renewNotes({ id }: Writer): Promise<void> {
    await this.table.putMany(this.written.filter((note) => note.writer === id));
  }

  /** `newest` has been committed. What it has replaced stays until the next sweep, as readers may be one entry behind. */
  async sweep(newest: number): Promise<void> {
    const items = await this.table.query(`${this.task}#notes`);
    const notes = items.map((item) => ({ ...item, ...noteOf(item) }));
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

  /** Gives the blobs in the order in which to delete them, or undefined if the note is still needed. */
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

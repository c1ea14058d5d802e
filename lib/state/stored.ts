// What a task stores. docs/state-format.md describes it; a change needs a new format version.
import { promisify } from 'node:util';
import { deflate, inflateSync } from 'node:zlib';
import { KsmlError, messageOf, SetupError } from '../types/errors.js';
import type { BlobRef } from './blobs.js';

/** A page of the tree, with the first and the last key below it. */
export type PageRef = [first: string, last: string, blob: BlobRef];

export interface Tree {
  root: PageRef;
  /** 0 when the root is a leaf. */
  height: number;
  pages: number;
  /** The larger tree that this one lies on top of, and the key from which it next hands entries down to it. */
  older?: Tree;
  pushFrom?: string;
}

export interface StoreHeader {
  /** Starts each of its keys. A discarded store's number is never used again. */
  number: number;
  shape: string;
  counters: Record<string, number>;
  expiredBelow?: string;
}

/** A record's offset, and a digest that tells it from another record at that offset. */
export type Landmark = [offset: number, digest: string];

export interface InputPosition {
  /** The offset of the next record to process. */
  next: number;
  first?: Landmark;
  last?: Landmark;
  /** The highest record timestamp, and the highest that a `timestampExtractor` gave. */
  latestTimestamp: number;
  partitionTime: number;
}

/** The last record that came from one sender over an internal topic, and the highest timestamp of its causes. */
export type OriginMark = [sequence: number, index: number, latestTimestamp: number];

/** All of a task's state but the entries of its stores. Every log entry holds it whole. */
export interface Header {
  tree?: Tree;
  /** The entries from this one on hold all the changes that the tree lacks. */
  checkpoint: number;
  stores: Record<string, StoreHeader>;
  lastStoreNumber: number;
  /** By `<topic>/<partition>`. */
  positions: Record<string, InputPosition>;
  /** By `<internal topic>/<origin>`. */
  origins: Record<string, OriginMark>;
  partitionCounts: Record<string, number>;
}

/** Null deletes. */
export type Change = [key: string, value: string | null];

/** Another instance has moved the task on since it was read. */
export class Overtaken extends KsmlError {
  override readonly name = 'Overtaken';
}

export function damaged(cause: string): SetupError {
  return new SetupError(`A stored item is damaged (${cause}). Restore the table, or reset the function's state.`);
}

export function compress(bytes: Buffer | string): Promise<Buffer> {
  return promisify(deflate)(bytes, { level: 3, chunkSize: Math.max(bytes.length >> 2, 1024) });
}

/** The checksum in the compressed form vouches for the content. */
export function expand<T>(bytes: Uint8Array | undefined, read: (plain: Buffer) => T): T {
  try {
    return read(inflateSync(bytes!));
  } catch (error) {
    throw damaged(messageOf(error));
  }
}

export function expandJson<T>(bytes: Uint8Array | undefined): T {
  return expand(bytes, (plain) => JSON.parse(plain.toString()) as T);
}

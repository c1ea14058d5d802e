// What another instance needs to resume the producers of a definition. docs/state-format.md gives its stored form.
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { OutputRecord } from '../kafka/client.js';

export interface ProducerPosition {
  name: string;
  /** Records so far, those in the outbox included. */
  produced: number;
  /** When its next batch is due, in epoch milliseconds. */
  due: number;
  done: boolean;
  /** It counts as done only because the stage has turned it off. This is never stored. */
  isOff?: boolean;
  /** The rest of a generator's list: packed keys and values. */
  queue: [key: string, value: string][];
}

export interface Lease {
  /** When its holder will stop. */
  until: number;
  /** When its holder counts as dead, unless it has saved again. */
  expires: number;
  /** The time that `expires` allows for making one batch. */
  grace: number;
}

export interface Replaced {
  fingerprint: string;
  at: number;
}

export interface Progress {
  fingerprint: string;
  /** The versions of the producers that this one has lately replaced. */
  replaced?: Replaced[];
  lease?: Lease;
  positions: ProducerPosition[];
  /** A pickle, in base64. */
  globals: string;
  /** Records that are final, but may not have been sent yet. */
  outbox: OutputRecord[];
  /** Only with exactly-once output: it names the outbox in its receipt. `run` is random. */
  round?: { run: string; number: number };
}

/** `positions` is stored under its released name. */
type StoredProgress = Omit<Progress, 'positions' | 'outbox'> & { cursors: ProducerPosition[]; outbox: StoredRecord[] };
type StoredRecord = [topic: string, partition: number | null, timestamp: number, key: Base64, value: Base64];
type Base64 = string | null;

export function isFinished({ positions, outbox }: Progress): boolean {
  return positions.every(({ done }) => done) && outbox.length === 0;
}

/** Infinity when all are done. */
export function nextDue(positions: readonly ProducerPosition[]): number {
  return Math.min(...positions.filter(({ done }) => !done).map(({ due }) => due));
}

export function encodeProgress({ positions, ...progress }: Progress): Buffer {
  const text = (bytes: Buffer | null) => bytes && bytes.toString('base64');
  const outbox = progress.outbox.map(({ topic, partition, timestamp, key, value }): StoredRecord => [
    topic,
    partition ?? null,
    timestamp,
    text(key),
    text(value),
  ]);
  return deflateRawSync(JSON.stringify({ ...progress, cursors: positions, outbox }), { level: 1 });
}

export function decodeProgress(body: Uint8Array): Progress {
  const bytes = (text: Base64) => (text === null ? null : Buffer.from(text, 'base64'));
  const { cursors, ...stored } = JSON.parse(inflateRawSync(body).toString()) as StoredProgress;
  const outbox = stored.outbox.map(([topic, partition, timestamp, key, value]) => ({
    topic,
    partition: partition ?? undefined,
    timestamp,
    key: bytes(key),
    value: bytes(value),
    headers: [],
  }));
  return { ...stored, positions: cursors, outbox };
}

import type { OutputRecord } from './client.js';

const SEED = 0x9747b28c;
const MULTIPLIER = 0x5bd1e995;
const timestampBytes = Buffer.alloc(8);

/**
 * The partition that Java's producer gives a keyed record. A keyless record goes by its timestamp, so that a record
 * which is sent again lands where it did before.
 */
export function defaultPartition(record: OutputRecord, partitionCount: number): number {
  if (partitionCount === 1) return 0;
  if (record.key === null) timestampBytes.writeDoubleBE(record.timestamp);
  return (murmur2(record.key ?? timestampBytes) & 0x7fffffff) % partitionCount;
}

function murmur2(bytes: Uint8Array): number {
  const rest = bytes.length & 3;
  const whole = bytes.length - rest;
  let hash = SEED ^ bytes.length;
  for (let at = 0; at < whole; at += 4) {
    const word = bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
    const mixed = Math.imul(word, MULTIPLIER);
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(mixed ^ (mixed >>> 24), MULTIPLIER);
  }
  if (rest === 3) hash ^= bytes[whole + 2]! << 16;
  if (rest >= 2) hash ^= bytes[whole + 1]! << 8;
  if (rest >= 1) hash = Math.imul(hash ^ bytes[whole]!, MULTIPLIER);
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER);
  return hash ^ (hash >>> 15);
}

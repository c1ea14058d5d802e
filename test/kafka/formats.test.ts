import snappy from 'snappyjs';
import { describe, expect, it } from 'vitest';
import { ByteReader, ByteWriter, varintSize } from '../../lib/kafka/bytes.js';
import { decompress } from '../../lib/kafka/compression.js';
import { crc32c } from '../../lib/kafka/crc32c.js';
import { defaultPartition } from '../../lib/kafka/partition.js';
import { outputRecord } from '../helpers/kafka.js';

describe("Kafka's formats", () => {
  it('gives the standard check value of CRC-32C', () => {
    expect(crc32c(Buffer.from('x123456789').subarray(1)) >>> 0).toBe(0xe3069283);
  });

  it('writes and reads varints on both sides of every size', () => {
    const powers = Array.from({ length: 53 }, (_, bits) => 2 ** bits);
    for (const value of [...powers.flatMap((power) => [power - 1, power, -power, -power - 1]), 2 ** 53 - 1]) {
      const { written } = new ByteWriter(10).varint(value);
      expect([new ByteReader(written).varint(), written.length]).toEqual([value, varintSize(value)]);
    }
  });

  it('reads snappy without the framing that Java adds', async () => {
    const bytes = Buffer.from('abc'.repeat(100));
    expect(await decompress(2, snappy.compress(bytes))).toEqual(bytes);
  });

  it('reads an lz4 frame with a content size and checksums', async () => {
    const header = '04224d18' + '7c40' + '1000000000000000' + '00';
    const stored = '02000080' + '6162' + '00000000';
    const compressed = '09000000' + '050200' + '507576777879' + '00000000';
    const frame = Buffer.from(header + stored + compressed + '00000000' + '00000000', 'hex');
    expect(`${await decompress(3, frame)}`).toBe('abababababauvwxy');
  });

  it('spreads keyless records by their timestamp alone', () => {
    const partitions = (value: string) =>
      Array.from({ length: 100 }, (_, n) => defaultPartition(outputRecord('t', { timestamp: n * 1000, value }), 4));
    expect(new Set(partitions('a'))).toEqual(new Set([0, 1, 2, 3]));
    expect(partitions('b')).toEqual(partitions('a'));
  });
});

import zlib from 'node:zlib';
import { ByteReader } from './bytes.js';

type Decompress = (bytes: Buffer) => Buffer;

/** In the order of their numbers in a batch's attributes. A library is loaded when a batch first needs it. */
const loaders: (() => Promise<Decompress>)[] = [
  async () => (bytes) => bytes,
  async () => zlib.gunzipSync,
  loadSnappy,
  loadLz4,
  loadZstd,
];
const loaded: Decompress[] = [];

export async function decompress(codec: number, bytes: Buffer): Promise<Buffer> {
  const load = loaders[codec];
  if (!load) throw new Error(`compression type ${codec} is unknown`);
  return (loaded[codec] ??= await load())(bytes);
}

const SNAPPY_JAVA_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const SNAPPY_JAVA_HEADER_SIZE = 16;

/** Java writes a header and then blocks with their lengths; librdkafka writes one bare block. */
async function loadSnappy(): Promise<Decompress> {
  const { default: snappy } = await import('snappyjs');
  return (bytes) => {
    if (!SNAPPY_JAVA_MAGIC.equals(bytes.subarray(0, SNAPPY_JAVA_MAGIC.length))) {
      return asBuffer(snappy.uncompress(bytes));
    }
    const reader = new ByteReader(bytes.subarray(SNAPPY_JAVA_HEADER_SIZE));
    const blocks: Uint8Array[] = [];
    while (reader.remaining > 0) blocks.push(snappy.uncompress(reader.bytes(reader.int32())));
    return Buffer.concat(blocks);
  };
}

const LZ4_MAGIC = 0x184d2204;
const LZ4_CONTENT_SIZE = 1 << 3;
const LZ4_BLOCK_CHECKSUMS = 1 << 4;
const LZ4_STORED = 2 ** 31;
const LZ4_MAX_RATIO = 255;

/** lz4js decodes the blocks. Its frame reader misplaces block checksums, so the frame is read here. */
async function loadLz4(): Promise<Decompress> {
  const { default: lz4 } = await import('lz4js');
  return (bytes) => {
    const reader = new ByteReader(bytes);
    const readWord = () => reader.bytes(4).readUInt32LE();
    if (readWord() !== LZ4_MAGIC) throw new Error('an lz4 batch has no frame header');
    const flags = reader.int8();
    const maxBlockSize = 1 << (8 + 2 * ((reader.int8() >> 4) & 7));
    reader.skip(flags & LZ4_CONTENT_SIZE ? 9 : 1);
    const blocks: { data: Buffer; isStored: boolean }[] = [];
    for (let word = readWord(); word !== 0; word = readWord()) {
      blocks.push({ data: reader.bytes(word % LZ4_STORED), isStored: word >= LZ4_STORED });
      if (flags & LZ4_BLOCK_CHECKSUMS) reader.skip(4);
    }
    const bound = blocks.reduce((sum, { data }) => sum + Math.min(maxBlockSize, data.length * LZ4_MAX_RATIO), 0);
    const output = Buffer.alloc(bound);
    let end = 0;
    for (const { data, isStored } of blocks) {
      end = isStored ? end + data.copy(output, end) : lz4.decompressBlock(data, output, 0, data.length, end);
    }
    // The result is copied, because records are views of it and would keep its unused space in memory.
    return Buffer.from(output.subarray(0, end));
  };
}

/** Node has zstd from 22.15 on. */
async function loadZstd(): Promise<Decompress> {
  const { zstdDecompressSync } = zlib as { zstdDecompressSync?: Decompress };
  if (zstdDecompressSync) return zstdDecompressSync;
  const fzstd = await import('fzstd');
  return (bytes) => asBuffer(fzstd.decompress(bytes));
}

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

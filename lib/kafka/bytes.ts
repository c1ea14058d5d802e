// The protocol's primitives. A varint is zigzag-coded, and exact here for every safe integer.

const WORD = 2 ** 32;

export function varintSize(value: number): number {
  let size = 1;
  for (let rest = value < 0 ? -value - 1 : value; rest >= 64; rest /= 128) size++;
  return size;
}

/** Fills a buffer whose size is known beforehand. */
export class ByteWriter {
  private readonly buffer: Buffer;
  private at = 0;

  constructor(capacity: number) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  get written(): Buffer {
    return this.buffer.subarray(0, this.at);
  }

  int8(value: number): this {
    this.buffer[this.at++] = value;
    return this;
  }

  int16(value: number): this {
    this.at = this.buffer.writeInt16BE(value, this.at);
    return this;
  }

  int32(value: number): this {
    this.at = this.buffer.writeInt32BE(value, this.at);
    return this;
  }

  int64(value: number | bigint): this {
    this.at = this.buffer.writeBigInt64BE(BigInt(value), this.at);
    return this;
  }

  string(text: string): this {
    this.int16(Buffer.byteLength(text));
    this.at += this.buffer.write(text, this.at);
    return this;
  }

  varint(value: number): this {
    const magnitude = value < 0 ? -value - 1 : value;
    // `&` keeps the low bits of any safe integer, but shifts do not keep the high ones.
    let group = ((magnitude & 63) << 1) | (value < 0 ? 1 : 0);
    for (let rest = Math.floor(magnitude / 64); rest > 0; rest = Math.floor(rest / 128)) {
      this.buffer[this.at++] = group | 128;
      group = rest & 127;
    }
    return this.int8(group);
  }

  /** The length of a list or text in the flexible versions of a request: one more, as an unsigned varint. */
  compactLength(length: number): this {
    let rest = length + 1;
    for (; rest >= 128; rest >>>= 7) this.int8((rest & 127) | 128);
    return this.int8(rest);
  }

  compactString(text: string): this {
    const bytes = Buffer.from(text);
    return this.compactLength(bytes.length).raw(bytes);
  }

  /** Ends the header or a structure of a flexible version. */
  noTags(): this {
    return this.int8(0);
  }

  varBytes(bytes: Uint8Array | null): this {
    return bytes === null ? this.varint(-1) : this.varint(bytes.length).raw(bytes);
  }

  raw(bytes: Uint8Array): this {
    this.buffer.set(bytes, this.at);
    this.at += bytes.length;
    return this;
  }

  varString(text: string): this {
    this.varint(Buffer.byteLength(text));
    this.at += this.buffer.write(text, this.at);
    return this;
  }
}

/** Reads without copying, and throws a `RangeError` past the end. */
export class ByteReader {
  private at = 0;

  constructor(private readonly buffer: Buffer) {}

  get remaining(): number {
    return this.buffer.length - this.at;
  }

  /** Returns the position that it moved on from. */
  skip(length: number): number {
    if (length < 0 || length > this.remaining) throw new RangeError('the data ends too early');
    this.at += length;
    return this.at - length;
  }

  int8(): number {
    return this.buffer.readInt8(this.skip(1));
  }

  int16(): number {
    return this.buffer.readInt16BE(this.skip(2));
  }

  int32(): number {
    return this.buffer.readInt32BE(this.skip(4));
  }

  int64(): number {
    return this.int32() * WORD + (this.int32() >>> 0);
  }

  bigint(): bigint {
    return this.buffer.readBigInt64BE(this.skip(8));
  }

  bytes(length: number): Buffer {
    return this.buffer.subarray(this.skip(length), this.at);
  }

  string(): string | undefined {
    const length = this.int16();
    return length < 0 ? undefined : this.bytes(length).toString();
  }

  /** A null list reads as an empty one. */
  list<T>(readItem: () => T): T[] {
    const items: T[] = [];
    for (let count = this.int32(); count > 0; count--) items.push(readItem());
    return items;
  }

  /** The length of a list or text in the flexible versions of an answer. Null reads as empty. */
  compactLength(): number {
    return Math.max(0, this.unsignedVarint() - 1);
  }

  compactBytes(): Buffer {
    return this.bytes(this.compactLength());
  }

  /** A list of structures in a flexible version, each of which ends in tagged fields. */
  taggedList<T>(readItem: () => T): T[] {
    const items: T[] = [];
    for (let count = this.compactLength(); count > 0; count--) {
      items.push(readItem());
      this.skipTags();
    }
    return items;
  }

  skipTags(): void {
    for (let count = this.unsignedVarint(); count > 0; count--) {
      this.unsignedVarint(); // tag
      this.skip(this.unsignedVarint());
    }
  }

  private unsignedVarint(): number {
    let value = 0;
    for (let weight = 1, group = 128; group & 128; weight *= 128) {
      group = this.buffer[this.skip(1)]!;
      value += (group & 127) * weight;
    }
    return value;
  }

  varint(): number {
    let group = this.buffer[this.skip(1)]!;
    const isNegative = group & 1;
    let magnitude = (group & 127) >> 1;
    for (let weight = 64; group & 128; weight *= 128) {
      group = this.buffer[this.skip(1)]!;
      magnitude += (group & 127) * weight;
    }
    return isNegative ? -magnitude - 1 : magnitude;
  }

  varBytes(): Buffer | null {
    const length = this.varint();
    return length < 0 ? null : this.bytes(length);
  }
}

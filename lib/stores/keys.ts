import type { Notations } from '../notations/codec.js';
import { DataError } from '../support/errors.js';
import type { DataType } from '../values/data-type.js';
import { valueOf } from '../values/json/json.js';
import { pack, unpack } from '../values/packed.js';
import { JsonText, type Datum } from '../values/value.js';

/** Turns keys into byte strings, equal exactly when the keys are. */
export interface KeyFormat {
  encode(key: Datum): string;
  decode(bytes: string): Datum;
}

const NUMERIC_KINDS = ['boolean', 'byte', 'short', 'int', 'long', 'float', 'double', 'bytes'];

function utf8(text: string): string {
  return Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString('latin1');
}

/** Primitives use their wire bytes, and so sort as in KSML. The rest use sorted JSON, which needs no registry. */
export function keyFormat(type: DataType, notations: Notations): KeyFormat {
  const checked = (encode: (key: Datum) => string) => (key: Datum) => {
    if (key === null) throw new DataError('a store cannot hold a null key');
    return encode(key);
  };
  const text = (bytes: string) => Buffer.from(bytes, 'latin1').toString();
  if (type.kind === 'string' || type.kind === 'enum')
    return { encode: checked((key) => utf8(key as string)), decode: text };
  if (NUMERIC_KINDS.includes(type.kind)) {
    const codec = notations.codec({ ...type, notation: undefined }, 'key');
    return {
      encode: checked((key) => codec.encode(key, '')!.toString('latin1')),
      decode: (bytes) => codec.decode(Buffer.from(bytes, 'latin1'), ''),
    };
  }
  return {
    encode: checked((key) => utf8(pack(key instanceof JsonText && !key.canonical ? valueOf(key) : key))),
    decode: (bytes) => unpack(text(bytes), type),
  };
}

export const TIME_LENGTH = 14;

const HEX_DIGITS = '0123456789abcdef';
const WORD = 2 ** 32;

/** Hexadecimal of a fixed length, so that text order is time order. */
export function timeKey(time: number): string {
  const clamped = Math.min(Math.max(time, 0), Number.MAX_SAFE_INTEGER);
  const [high, low] = [Math.floor(clamped / WORD), clamped % WORD];
  const digit = (word: number, shift: number) => HEX_DIGITS.charCodeAt((word >>> shift) & 15);
  // prettier-ignore
  return String.fromCharCode(
    digit(high, 20), digit(high, 16), digit(high, 12), digit(high, 8), digit(high, 4), digit(high, 0),
    digit(low, 28), digit(low, 24), digit(low, 20), digit(low, 16), digit(low, 12), digit(low, 8), digit(low, 4), digit(low, 0),
  );
}

export function timeAt(key: string, position: number): number {
  return parseInt(key.slice(position, position + TIME_LENGTH), 16);
}

/** Adds an end mark to a key, so that more bytes can follow it without changing the order of keys. */
export function terminated(bytes: string): string {
  return `${bytes.includes('\0') ? bytes.replaceAll('\0', '\0\xff') : bytes}\0\0`;
}

export function unterminated(key: string): string {
  return key.slice(0, -2).replaceAll('\0\xff', '\0');
}

// Conversions to numbers, booleans and bytes, with Java's parsing and KSML's range checks.
import { mapItems, mismatch } from './field-error.js';
import { Float32, type Value } from './value.js';

export const INTEGER_BITS = { byte: 8, short: 16, int: 32, long: 64 } as const;
type IntegerKind = keyof typeof INTEGER_BITS;

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^\s*([+-]?(?:NaN|Infinity|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?))[fFdD]?\s*$/;
const LARGEST_FLOAT = 3.4028234663852886e38;

export function fitsInteger(value: bigint, kind: IntegerKind): boolean {
  return BigInt.asIntN(INTEGER_BITS[kind], value) === value;
}

/** A float is truncated. */
export function toInteger(value: Value, kind: IntegerKind): bigint {
  const plain = value instanceof Float32 ? value.value : value;
  let integer: bigint;
  if (typeof plain === 'bigint') integer = plain;
  else if (typeof plain === 'number' && Number.isFinite(plain)) integer = BigInt(Math.trunc(plain));
  else if (typeof plain === 'string' && INTEGER.test(plain)) integer = BigInt(plain);
  else throw mismatch(kind, value);
  if (fitsInteger(integer, kind)) return integer;
  const limit = 1n << BigInt(INTEGER_BITS[kind] - 1);
  throw mismatch(`${kind} in the range ${-limit} to ${limit - 1n}`, value);
}

export function toDouble(value: Value, expected = 'double'): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint' && Number.isFinite(Number(value))) return Number(value);
  if (value instanceof Float32) return value.value;
  const digits = typeof value === 'string' ? DECIMAL.exec(value)?.[1] : undefined;
  if (digits === undefined) throw mismatch(expected, value);
  return Number(digits);
}

export function toFloat(value: Value): Float32 {
  const double = toDouble(value, 'float');
  const float = new Float32(double);
  if (Number.isFinite(float.value) || !Number.isFinite(double)) return float;
  throw mismatch(`float in the range ±${LARGEST_FLOAT.toPrecision(8)}`, value);
}

export function toBoolean(value: Value): boolean {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' ? value.toLowerCase() : undefined;
  if (word !== 'true' && word !== 'false') throw mismatch('boolean', value);
  return word === 'true';
}

/** A list's items may be signed or unsigned. */
export function toBytes(value: Value): Uint8Array {
  if (value instanceof Uint8Array) return value;
  if (!Array.isArray(value)) throw mismatch('bytes', value);
  return Buffer.from(
    mapItems(value, (item) => {
      if (typeof item !== 'bigint' || item < -128n || item > 255n) throw mismatch('a byte from -128 to 255', item);
      return Number(item);
    }),
  );
}

// JSON as ajv takes it, with the digits of each number that a double may round kept on the side.
import { randomUUID } from 'node:crypto';

/** An object or array. A value is named by its holder and its key, since a number has no identity. */
export type Holder = Record<string | number, unknown>;

/** `digits` × 10 ^ `exponent`, where `digits` does not end in a zero. */
export interface Decimal {
  digits: bigint;
  exponent: number;
}

/** A double gives back any number of 15 digits within its range. */
const MAY_ROUND = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const NUMBER = /^(-?\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
/** Starts a string that stands for a number while the text is parsed. Node 20 shows a reviver no source text. */
const MARK = randomUUID();

const literals = new WeakMap<Holder, Map<string, string>>();

/** Gives a holder with the value under `root`. */
export function parseExactly(text: string, nulls: 'kept' | 'dropped' = 'kept'): Holder {
  // This also words the error for invalid text.
  const root: unknown = JSON.parse(text);
  if (nulls === 'kept' && !MAY_ROUND.test(text)) return { root };
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] !== '"' && MAY_ROUND.test(token) ? `"${MARK}${token}"` : token,
  );
  return JSON.parse(`{"root":${marked}}`, function (this: Holder, key, value: unknown) {
    if (typeof value !== 'string' || !value.startsWith(MARK)) return nulls === 'kept' ? value : (value ?? undefined);
    const literal = value.slice(MARK.length);
    literals.set(this, (literals.get(this) ?? new Map<string, string>()).set(key, literal));
    return Number(literal);
  }) as Holder;
}

/** A number as it was written, or in a form that is equal to that. */
export function literalAt(holder: Holder, key: string | number): string {
  return literals.get(holder)?.get(String(key)) ?? String(holder[key]);
}

export function decimalAt(holder: Holder, key: string | number): Decimal {
  const [, whole = '0', fraction = '', power = '0'] = NUMBER.exec(literalAt(holder, key)) ?? [];
  const all = whole + fraction;
  let end = all.length;
  while (all[end - 1] === '0') end--;
  if (end === 0 || all[end - 1] === '-') return { digits: 0n, exponent: 0 };
  return { digits: BigInt(all.slice(0, end)), exponent: Number(power) - fraction.length + all.length - end };
}

/** Negative, zero or positive, as `a` is below, at or above `b`. */
export function compareDecimals(a: Decimal, b: Decimal): number {
  // A shift past the other's length decides as well as the full one, which `1e999999999` would make huge.
  const shifted = (own: Decimal, other: Decimal) =>
    own.digits * 10n ** BigInt(Math.min(Math.max(own.exponent - other.exponent, 0), String(other.digits).length));
  return Number(shifted(a, b) - shifted(b, a));
}

export function isMultiple(value: Decimal, divisor: Decimal): boolean {
  if (value.digits === 0n) return true;
  if (divisor.digits === 0n || value.exponent < divisor.exponent) return false;
  // Further tens cannot help once they cover the divisor's twos and fives, of which each digit has under four.
  const tens = Math.min(value.exponent - divisor.exponent, 4 * String(divisor.digits).length);
  return (value.digits * 10n ** BigInt(tens)) % divisor.digits === 0n;
}

/** Equal for two values just if JSON Schema calls them equal. */
export function identityAt(holder: Holder, key: string | number): string {
  const value = holder[key];
  if (typeof value === 'number') {
    const { digits, exponent } = decimalAt(holder, key);
    return `${digits}e${exponent}`;
  }
  if (typeof value !== 'object' || value === null) return JSON.stringify(value ?? null);
  const inner = value as Holder;
  if (Array.isArray(value)) return `[${Array.from(value, (_, index) => identityAt(inner, index)).join()}]`;
  const names = Object.keys(value).sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${identityAt(inner, name)}`).join()}}`;
}

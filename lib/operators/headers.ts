import { isUtf8 } from 'node:buffer';
import { DataError } from '../support/errors.js';
import { toText } from '../values/text.js';
import { Struct, type Header, type Value } from '../values/value.js';

/** Control characters, and Unicode's specials block. */
const UNPRINTABLE = /[\p{Cc}\uFFF0-\uFFFF]/u;

function headerValue(bytes: Uint8Array | null): Value {
  if (bytes === null || !isUtf8(bytes)) return bytes;
  const text = Buffer.from(bytes).toString();
  return UNPRINTABLE.test(text) ? bytes : text;
}

function headerBytes(name: string, value: Value): Uint8Array | null {
  if (value === null || value instanceof Uint8Array) return value;
  if (typeof value === 'string') return Buffer.from(value);
  if (Array.isArray(value) && value.every((item) => typeof item === 'bigint' && item >= -128n && item <= 255n)) {
    return Buffer.from(value.map(Number));
  }
  throw new DataError(`header "${name}" must be text, bytes or None; use str() for a number`);
}

/** Headers as a function sees them. */
export function headersToValue(headers: readonly Header[]): Value {
  return headers.map(({ key, value }) => new Struct(Object.entries({ key, value: headerValue(value) })));
}

export function headersFromValue(headers: Value): Header[] {
  if (headers === null) return [];
  const wrongShape = () => new DataError('"headers" must be a list such as [{"key": "name", "value": "text"}]');
  if (!Array.isArray(headers)) throw wrongShape();
  return headers.map((header) => {
    const name = header instanceof Struct ? (header.get('key') ?? null) : null;
    if (name === null) throw wrongShape();
    const key = toText(name);
    return { key, value: headerBytes(key, (header as Struct).get('value') ?? null) };
  });
}

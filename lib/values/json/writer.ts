import { Float32, Struct, type Value } from '../value.js';

/** How one of the JSON-like texts spells the things that they disagree on. */
export interface Style {
  comma: string;
  colon: string;
  keys(struct: Struct): string[];
  string(value: string): string;
  double(value: number): string;
  float(value: number): string;
  bytes(value: Uint8Array): string;
}

export function write(value: Value, style: Style): string {
  if (typeof value === 'string') return style.string(value);
  if (typeof value === 'number') return style.double(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Struct) {
    let text = '';
    for (const key of style.keys(value)) {
      text += (text && style.comma) + style.string(key) + style.colon + write(value.get(key) ?? null, style);
    }
    return `{${text}}`;
  }
  if (Array.isArray(value)) {
    let text = '';
    for (const item of value) text += (text && style.comma) + write(item, style);
    return `[${text}]`;
  }
  return value instanceof Float32 ? style.float(value.value) : style.bytes(value);
}

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPES = /["\\\x00-\x1f\ud800-\udfff]/;

/** A JSON string as KSML writes it, with upper-case hex. Half a surrogate pair is escaped, so nothing is lost. */
export function quote(text: string): string {
  if (!NEEDS_ESCAPES.test(text)) return `"${text}"`;
  const quoted = JSON.stringify(text);
  if (!quoted.includes('\\u')) return quoted;
  return quoted.replace(/\\(?:u(\w{4})|.)/g, (escape, hex?: string) => (hex ? `\\u${hex.toUpperCase()}` : escape));
}

/** Java's UTF-8 encoder writes a question mark for half a surrogate pair. */
export function wellFormed(text: string): string {
  return text.isWellFormed() ? text : text.replace(/\p{Surrogate}/gu, '?');
}

export function toBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

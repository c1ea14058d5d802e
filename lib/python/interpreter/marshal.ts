// Reads version 4 of Python's `marshal` format into JSON. That takes a third of the time that `json` takes to write it.
// The format is that of Python/marshal.c, and Pyodide's version is pinned.
import { formatDouble } from '../../values/floats.js';
import { quote } from '../../values/json/writer.js';

/** Marks a value that later ones may refer to by its number. */
const SHARED = 0x80;
const DIGIT_BITS = 15n;
const MOST_DIGITS = 5;
const DEEPEST = 64;
/** Shared lists can stand for far more text than they take. */
const LONGEST = 2 ** 24;
/** Half a surrogate pair, as UTF-8. */
const SURROGATE = /\xed[\xa0-\xbf]/;

const scratch = new DataView(new ArrayBuffer(8));

class Unusual extends Error {}

/**
 * The items of a list as JSON with sorted keys, given its bytes one to a character. An `...` gives undefined.
 * The answer ends before the first item that holds more than ordinary JSON.
 */
export function readMarshalled(bytes: string): (string | undefined)[] {
  const items: (string | undefined)[] = [];
  try {
    new Reader(bytes).readList(items);
  } catch (error) {
    if (!(error instanceof Unusual)) throw error;
  }
  return items;
}

class Reader {
  private at = 0;
  private readonly shared: (string | undefined)[] = [];
  /** The last dict at each depth. Results tend to look alike, so its keys are rarely sorted again. */
  private readonly layouts: Layout[] = [];

  constructor(private readonly bytes: string) {}

  readList(items: (string | undefined)[]): void {
    if (this.byte() & SHARED) this.shared.push(undefined);
    for (let count = this.int32(); count > 0; count--) {
      items.push(this.skips('.') ? undefined : this.value(0));
    }
  }

  private value(depth: number): string {
    if (depth > DEEPEST) throw new Unusual();
    const code = this.byte();
    // A value has its number from its start, and one that holds itself finds nothing there.
    const number = code & SHARED ? this.shared.push(undefined) - 1 : -1;
    const json = this.valueOfKind(String.fromCharCode(code & ~SHARED), depth);
    if (json.length > LONGEST) throw new Unusual();
    if (number >= 0) this.shared[number] = json;
    return json;
  }

  private valueOfKind(kind: string, depth: number): string {
    switch (kind) {
      case 'r':
        return this.shared[this.int32()] ?? unusual();
      case 'i':
        return String(this.int32());
      case 'z':
      case 'Z':
        return quote(this.text(this.byte()));
      case 'a':
      case 'A':
        return quote(this.text(this.int32()));
      case 'u':
      case 't':
        return quote(decodeUtf8(this.text(this.int32())));
      case 'g':
        return formatDouble(this.double());
      case 'l':
        return String(this.long());
      case '{':
        return this.dict(depth);
      case '[':
      case '(':
        return this.list(this.int32(), depth);
      case ')':
        return this.list(this.byte(), depth);
      case 'T':
        return 'true';
      case 'F':
        return 'false';
      case 'N':
        return 'null';
      default:
        return unusual();
    }
  }

  private list(count: number, depth: number): string {
    let json = '';
    for (let n = 0; n < count && json.length <= LONGEST; n++) json += (json && ',') + this.value(depth + 1);
    return `[${json}]`;
  }

  private dict(depth: number): string {
    const layout = (this.layouts[depth] ??= { keys: [], values: [], fields: [] });
    const { keys, values } = layout;
    let count = 0;
    let isSame = true;
    for (; !this.skips('0'); count++) {
      const key = this.value(depth + 1);
      isSame &&= key === keys[count];
      keys[count] = key;
      values[count] = this.value(depth + 1);
    }
    if (!isSame || count !== layout.fields.length) layout.fields = sortedFields(keys.slice(0, count));
    let json = '';
    for (const { index, prefix } of layout.fields) if (json.length <= LONGEST) json += prefix + values[index];
    return json ? `${json}}` : '{}';
  }

  private long(): bigint {
    const size = this.int32();
    if (Math.abs(size) > MOST_DIGITS) throw new Unusual();
    let magnitude = 0n;
    for (let n = 0n; n < Math.abs(size); n++) magnitude |= BigInt(this.byte() | (this.byte() << 8)) << (n * DIGIT_BITS);
    return size < 0 ? -magnitude : magnitude;
  }

  private double(): number {
    scratch.setInt32(0, this.int32(), true);
    scratch.setInt32(4, this.int32(), true);
    return scratch.getFloat64(0, true);
  }

  private text(length: number): string {
    return this.bytes.slice(this.at, (this.at += length));
  }

  private int32(): number {
    return this.byte() | (this.byte() << 8) | (this.byte() << 16) | (this.byte() << 24);
  }

  private byte(): number {
    return this.bytes.charCodeAt(this.at++);
  }

  private skips(kind: string): boolean {
    return this.bytes[this.at] === kind && ++this.at > 0;
  }
}

interface Layout {
  keys: string[];
  values: string[];
  /** In sorted order: which value comes next, and the text before it. */
  fields: { index: number; prefix: string }[];
}

function sortedFields(keys: string[]): Layout['fields'] {
  const nameOf = (key: string) => (key.includes('\\') ? (JSON.parse(key) as string) : key.slice(1, -1));
  const named = keys.map((key, index) => ({ index, name: key[0] === '"' ? nameOf(key) : unusual() }));
  named.sort((a, b) => (a.name < b.name ? -1 : 1));
  return named.map(({ index }, n) => ({ index, prefix: `${n === 0 ? '{' : ','}${keys[index]}:` }));
}

function decodeUtf8(bytes: string): string {
  return SURROGATE.test(bytes) ? unusual() : Buffer.from(bytes, 'latin1').toString();
}

function unusual(): never {
  throw new Unusual();
}

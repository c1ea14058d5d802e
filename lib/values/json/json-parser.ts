// JSON.parse cannot tell 1 from 1.0 and rounds 64-bit integers, and on Node 20 a reviver does not see the source text.
import { DataError } from '../../support/errors.js';
import { checkDepth } from '../limits.js';
import { Float32, Struct, type Value } from '../value.js';

/** `extended` adds NaN, Infinity, `0.1f` and `b"base64"`: what Python and `pack` write. */
type Dialect = 'strict' | 'extended';

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const SPACE = 0x20;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const NOT_FINITE = /NaN|-?Infinity/y;
const FRACTIONAL = /[.eE]/;
const EXACT_DIGITS = 15;

export function parse(text: string, dialect: Dialect): Value {
  return new Parser(text, dialect === 'extended').document();
}

class Parser {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly extended: boolean,
  ) {}

  document(): Value {
    const value = this.value(1);
    if (this.peek() !== undefined) this.fail('the end of the text');
    return value;
  }

  private value(depth: number): Value {
    switch (this.peek()) {
      case '"':
        return this.string();
      case '{':
        return this.struct(depth);
      case '[':
        return this.list(depth);
      case 't':
        return this.word('true', true);
      case 'f':
        return this.word('false', false);
      case 'n':
        return this.word('null', null);
      case 'b':
        return this.extended ? this.bytes() : this.fail('a value');
      default:
        return this.number();
    }
  }

  private struct(depth: number): Struct {
    checkDepth(depth);
    this.at++;
    const struct = new Struct();
    if (this.take('}')) return struct;
    do {
      if (this.peek() !== '"') this.fail('a key in double quotes');
      const key = this.string();
      if (!this.take(':')) this.fail('":"');
      struct.set(key, this.value(depth + 1));
    } while (this.take(','));
    return this.take('}') ? struct : this.fail('"," or "}"');
  }

  private list(depth: number): Value[] {
    checkDepth(depth);
    this.at++;
    const list: Value[] = [];
    if (this.take(']')) return list;
    do list.push(this.value(depth + 1));
    while (this.take(','));
    return this.take(']') ? list : this.fail('"," or "]"');
  }

  private string(): string {
    const { text, at: start } = this;
    let escaped = false;
    let end = start + 1;
    for (let code = text.charCodeAt(end); code !== QUOTE; code = text.charCodeAt(++end)) {
      if (code === BACKSLASH) {
        escaped = true;
        end++;
      } else if (!(code >= SPACE)) {
        this.at = end;
        this.fail('a closing quote');
      }
    }
    const string = escaped ? this.unescape(text.slice(start, end + 1)) : text.slice(start + 1, end);
    this.at = end + 1;
    return string;
  }

  private unescape(literal: string): string {
    try {
      return JSON.parse(literal) as string;
    } catch {
      throw new DataError(`invalid JSON: the string at character ${this.at + 1} has an unknown escape`);
    }
  }

  private bytes(): Uint8Array {
    if (this.text[++this.at] !== '"') this.fail('base64 in double quotes');
    return Buffer.from(this.string(), 'base64');
  }

  private number(): Value {
    const finite = this.match(NUMBER);
    if (finite !== undefined && !FRACTIONAL.test(finite)) return this.integer(finite);
    const value = Number(finite ?? (this.extended ? this.match(NOT_FINITE) : undefined) ?? this.fail('a value'));
    return this.extended && this.take('f') ? new Float32(value) : value;
  }

  private integer(digits: string): bigint {
    return BigInt(digits.length <= EXACT_DIGITS ? Number(digits) : digits);
  }

  private word(word: string, value: Value): Value {
    if (!this.text.startsWith(word, this.at)) this.fail('a value');
    this.at += word.length;
    return value;
  }

  private match(pattern: RegExp): string | undefined {
    const start = (pattern.lastIndex = this.at);
    if (!pattern.test(this.text)) return undefined;
    this.at = pattern.lastIndex;
    return this.text.slice(start, this.at);
  }

  /** The next character that is not white space. */
  private peek(): string | undefined {
    let next = this.text[this.at];
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.at];
    return next;
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  private fail(expected: string): never {
    const next = this.text[this.at];
    const found = next === undefined ? 'the text ends' : `found ${JSON.stringify(next)}`;
    throw new DataError(`invalid JSON at character ${this.at + 1}: expected ${expected}, but ${found}`);
  }
}

// The one place where the bytes of a user's file become text: UTF-8 or UTF-16, with any line ending.
import { readFileSync } from 'node:fs';
import { KsmlError } from './errors.js';
import { noteFile } from './used-files.js';

const LINE_END = /\r\n?|\n/;
const SNIFFED_BYTES = 4;

/** A file is not text in an encoding that can be told from its bytes. */
export class EncodingError extends KsmlError {
  override readonly name: string = 'EncodingError';

  constructor(
    readonly reason: string,
    readonly line: number,
    readonly column: number,
    file?: string,
  ) {
    super(`${file === undefined ? `line ${line}` : `${file}:${line}:${column}`}: ${reason}`);
  }
}

/** The text without a byte-order mark, with `\n` for every line ending. */
export function readTextFile(path: string): string {
  noteFile(path);
  const decoder = new LineDecoder(path);
  return [...decoder.write(readFileSync(path)), ...decoder.end()].join('\n');
}

/** Each line without its ending, blank ones too, so that a caller can count. `file` names the source in errors. */
export async function* readLines(stream: AsyncIterable<Uint8Array | string>, file?: string): AsyncIterable<string> {
  const decoder = new LineDecoder(file);
  for await (const chunk of stream) yield* decoder.write(Buffer.from(chunk));
  const rest = [...decoder.end()];
  yield* rest.at(-1) === '' ? rest.slice(0, -1) : rest;
}

class LineDecoder {
  private encoding?: string;
  /** Bytes that do not make a whole character yet. */
  private held: Buffer = Buffer.alloc(0);
  private unfinished = '';
  private afterCarriageReturn = false;
  private line = 1;

  constructor(private readonly file?: string) {}

  *write(chunk: Buffer, last = false): Generator<string> {
    const bytes = Buffer.concat([this.held, chunk]);
    if (last || bytes.length >= SNIFFED_BYTES) this.encoding ??= this.sniff(bytes);
    const length = last ? bytes.length : wholeCharacters(bytes, this.encoding);
    this.held = bytes.subarray(length);
    if (this.encoding === undefined || length === 0) return;

    const { text, complete } = decode(bytes.subarray(0, length), this.encoding);
    const pieces = (this.afterCarriageReturn && text.startsWith('\n') ? text.slice(1) : text).split(LINE_END);
    this.afterCarriageReturn = text.endsWith('\r');
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) yield this.takeLine();
      this.unfinished += piece;
    }
    if (complete) return;
    throw this.error(
      this.encoding === 'utf-8'
        ? 'This is not UTF-8. The file seems to use a legacy code page, such as Windows-1252. Save it as UTF-8.'
        : 'This is not valid UTF-16. Save the file as UTF-8.',
    );
  }

  /** Ends with the text after the last line ending, which may be empty. */
  *end(): Generator<string> {
    yield* this.write(Buffer.alloc(0), true);
    yield this.takeLine();
  }

  private takeLine(): string {
    const text = this.unfinished;
    this.unfinished = '';
    this.line++;
    // Files that were joined with `cat` have a mark at the start of later lines too.
    return text.startsWith('\uFEFF') ? text.slice(1) : text;
  }

  /** Without a byte-order mark, the zero bytes of a first ASCII character show the encoding. */
  private sniff(bytes: Buffer): string {
    const start = bytes.toString('hex', 0, SNIFFED_BYTES);
    if (/^(0000|....0000)/.test(start)) throw this.error('This is UTF-32 or not text at all. Save the file as UTF-8.');
    if (/^(fffe|..00)/.test(start)) return 'utf-16le';
    return /^(feff|00)/.test(start) ? 'utf-16be' : 'utf-8';
  }

  private error(reason: string): EncodingError {
    return new EncodingError(reason, this.line, this.unfinished.length + 1, this.file);
  }
}

/** How many bytes can be decoded without cutting a character in two. */
function wholeCharacters(bytes: Buffer, encoding: string | undefined): number {
  if (encoding === undefined) return 0;
  if (encoding === 'utf-8') {
    const tail = bytes.subarray(-3);
    const lead = tail.findLastIndex((byte) => byte < 0x80 || byte >= 0xc0);
    return (tail[lead] ?? 0) >= 0xc0 ? bytes.length - tail.length + lead : bytes.length;
  }
  const even = bytes.length - (bytes.length % 2);
  const highByte = bytes[even - (encoding === 'utf-16le' ? 1 : 2)] ?? 0;
  return highByte >= 0xd8 && highByte <= 0xdb ? even - 2 : even;
}

/** The text up to the first invalid byte. */
function decode(bytes: Buffer, encoding: string): { text: string; complete: boolean } {
  const attempt = (length: number, stream: boolean): string | undefined => {
    try {
      return new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes.subarray(0, length), { stream });
    } catch {
      return undefined;
    }
  };
  const text = attempt(bytes.length, false);
  if (text !== undefined) return { text, complete: true };

  let [valid, invalid] = [0, bytes.length];
  while (invalid - valid > 1) {
    const middle = (valid + invalid) >>> 1;
    if (attempt(middle, true) === undefined) invalid = middle;
    else valid = middle;
  }
  return { text: attempt(valid, true) ?? '', complete: false };
}

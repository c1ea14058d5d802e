import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { afterAll, describe, expect, it } from 'vitest';
import { readLines, readTextFile } from '../../lib/support/text-file.js';

const TEXT = 'café\n\n🌡 €\nend';
const folder = mkdtempSync(join(tmpdir(), 'text-'));
afterAll(() => rmSync(folder, { recursive: true }));

const FORMS = {
  'UTF-8': Buffer.from(TEXT),
  'a byte-order mark': Buffer.from(`\uFEFF${TEXT}`),
  CRLF: Buffer.from(TEXT.replaceAll('\n', '\r\n')),
  CR: Buffer.from(TEXT.replaceAll('\n', '\r')),
  'UTF-16 LE': Buffer.from(`\uFEFF${TEXT.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16 BE': Buffer.from(`\uFEFF${TEXT}`, 'utf16le').swap16(),
  'UTF-16 LE without a mark': Buffer.from(TEXT, 'utf16le'),
  'UTF-16 BE without a mark': Buffer.from(TEXT, 'utf16le').swap16(),
};

function read(bytes: Buffer): string {
  writeFileSync(join(folder, 'file'), bytes);
  return readTextFile(join(folder, 'file'));
}

async function linesOf(bytes: Buffer, size: number, lines: string[] = []): Promise<string[]> {
  const starts = Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) => index * size);
  const chunks = starts.map((start) => bytes.subarray(start, start + size));
  for await (const line of readLines(Readable.from(chunks))) lines.push(line);
  return lines;
}

describe('text files', () => {
  it.each(Object.entries(FORMS))('reads %s, however the stream is cut', async (_, bytes) => {
    expect(read(bytes)).toBe(TEXT);
    for (const size of [1, 2, 3, 5, 1000]) expect(await linesOf(bytes, size)).toEqual(TEXT.split('\n'));
  });

  it('makes no line of a final line ending', async () => {
    expect(read(Buffer.from('a\r\n'))).toBe('a\n');
    expect(await linesOf(Buffer.from('a\r\n'), 1)).toEqual(['a']);
    expect(await linesOf(Buffer.alloc(0), 1)).toEqual([]);
  });

  it('names the place of a legacy code page, after the lines before it', async () => {
    const bytes = Buffer.from('one\ntwo\ncafé au lait\n', 'latin1');
    const lines: string[] = [];
    expect(() => read(bytes)).toThrow(/file:3:4: This is not UTF-8.*legacy code page/);
    await expect(linesOf(bytes, 1000, lines)).rejects.toThrow(/^line 3: This is not UTF-8/);
    expect(lines).toEqual(['one', 'two']);
  });

  it('refuses UTF-32 and a character that is cut off', () => {
    expect(() => read(Buffer.from('fffe000061000000', 'hex'))).toThrow(/UTF-32/);
    expect(() => read(Buffer.from('abc€').subarray(0, -1))).toThrow(/file:1:4: /);
  });
});

import { createReadStream, fstatSync, openSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { isatty, ReadStream } from 'node:tty';
import { KsmlError, messageOf } from '../../support/errors.js';
import { noteFile } from '../../support/used-files.js';

export interface InputFile {
  name: string;
  stream: Readable;
  /** Only a file has a size. A pipe or a terminal has none. */
  size?: number;
  /** The input is a terminal. */
  typed: boolean;
}

/** Opens the file at once, so that a wrong path is reported before Python starts. */
export function openInput(path: string): InputFile {
  const name = path === '-' ? 'standard input' : path;
  const fd = path === '-' ? 0 : open(path);
  // After a plain stat of a pipe Node stops resolving symlinks, and then loads a linked package (pnpm's) twice.
  const stats = fstatSync(fd, { bigint: true });
  if (stats.isDirectory()) throw new KsmlError(`Cannot read "${name}": it is a folder.`);
  const typed = isatty(fd);
  return {
    name,
    stream: streamOf(fd, stats.isFIFO(), typed),
    size: stats.isFile() ? Number(stats.size) : undefined,
    typed,
  };
}

/** A pipe that is read as a file would hold the process until its writer ends. */
function streamOf(fd: number, isPipe: boolean, isTerminal: boolean): Readable {
  if (fd === 0) return process.stdin;
  if (isTerminal) return new ReadStream(fd);
  return isPipe ? new Socket({ fd, writable: false }) : createReadStream('', { fd });
}

function open(path: string): number {
  noteFile(path);
  try {
    return openSync(path, 'r');
  } catch (error) {
    const cause = (error as NodeJS.ErrnoException).code === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new KsmlError(`Cannot read "${path}": ${cause}.`);
  }
}

// The state of a file or a folder is a text that differs after any change to it.
import { fstatSync, readdirSync, statSync, type BigIntStats } from 'node:fs';
import { join, resolve } from 'node:path';
import type { WatchOptions } from './settings.js';

export const MISSING = 'missing';
/** Hidden files, and the temporary files of editors. */
const SCRATCH = /^[.#]|(\.tmp|\.sw[a-p]|___jb_\w+___)$|^4913$|^__pycache__$/;
/** The module folder's reader takes these for data files, and an editor may write them without a save. */
const BACKUP = /[~#]$/;

/** A file, or the listing of a folder, as a run found it. */
export interface Dependency {
  path: string;
  names?: RegExp;
  state: string;
}

export class FileStates {
  private readonly outputPaths: string[];
  /** The files that standard output and standard error are sent to. */
  private readonly redirections = [1, 2].map((fd) => identityOf(fstatSync(fd, { bigint: true })));

  constructor({ junit, report, traceFile }: WatchOptions) {
    this.outputPaths = [junit, report, traceFile].flatMap((path) => (path === undefined ? [] : resolve(path)));
  }

  /** The command's own outputs count as missing, so they start no run. */
  of(path: string, names?: RegExp): string {
    if (names) return this.listing(path, names);
    const stats = BACKUP.test(path) ? undefined : exactStats(path);
    if (!stats || this.isOutput(stats)) return MISSING;
    return stats.isFile() ? [identityOf(stats), stats.size, stats.mtimeNs, stats.ctimeNs].join() : 'no file';
  }

  private listing(folder: string, names: RegExp): string {
    try {
      const counts = (name: string) =>
        names.test(name) && !SCRATCH.test(name) && this.of(join(folder, name)) !== MISSING;
      return JSON.stringify(readdirSync(folder).filter(counts).sort());
    } catch {
      return MISSING;
    }
  }

  private isOutput(stats: BigIntStats): boolean {
    const outputs = this.outputPaths.flatMap((path) => exactStats(path) ?? []).map(identityOf);
    return stats.isFile() && [...outputs, ...this.redirections].includes(identityOf(stats));
  }
}

function identityOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

export function exactStats(path: string): BigIntStats | undefined {
  try {
    return statSync(path, { bigint: true, throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

// Code that looks at a user's file says so here first, so that `--watch` knows what a command depends on.

export interface FileUse {
  path: string;
  /** For a folder that is listed, the names that matter. */
  names?: RegExp;
  /** The command has just written the file itself. */
  written?: boolean;
}

let listener: ((use: FileUse) => void) | undefined;

export function onFileUse(next: (use: FileUse) => void): void {
  listener = next;
}

/** The file or folder need not exist. */
export function noteFile(path: string): void {
  listener?.({ path });
}

export function noteListing(path: string, names: RegExp): void {
  listener?.({ path, names });
}

export function noteWritten(path: string): void {
  listener?.({ path, written: true });
}

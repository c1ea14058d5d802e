import { join } from 'node:path';
import Watchpack from 'watchpack';
import { messageOf } from '../../support/errors.js';
import { MISSING, type Dependency, type FileStates } from './file-states.js';
import { keyOf } from './watched-run.js';

/** An editor may take several steps to save a file, and several files may be saved at once. */
const SETTLE_MS = 100;

/** The files that one run has used. It watches their folders, so a file may be missing, or be replaced by a rename. */
export class Dependencies {
  /** Gives the path of the first that is no longer as the run found it. */
  readonly changed: Promise<string>;
  private onChange!: (path: string) => void;
  private readonly all = new Map<string, Dependency>();
  private readonly watcher = new Watchpack({ depth: 0, followSymlinks: true });
  private hasNew = false;
  private timer?: NodeJS.Timeout;

  constructor(private readonly states: FileStates) {
    this.changed = new Promise((resolve) => (this.onChange = resolve));
    // The look at "ready" finds what has changed between a file's use and the start of its watcher.
    for (const event of ['change', 'remove', 'ready'] as const) this.watcher.on(event, () => this.lookSoon());
    this.watcher.on('error', (error) => console.error(`warning: A change may go unnoticed: ${messageOf(error)}`));
  }

  add(dependency: Dependency): void {
    this.all.set(keyOf(dependency), dependency);
    this.hasNew = true;
    this.lookSoon();
  }

  close(): void {
    clearTimeout(this.timer);
    this.watcher.close();
  }

  /** Later events do not delay the look, since a trace that is written beside the definition causes them without end. */
  private lookSoon(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      if (this.hasNew) this.watchAll();
      for (const { path, names, state } of this.all.values()) {
        const now = this.states.of(path, names);
        if (now !== state) return this.onChange(names ? join(path, differingName(state, now)) : path);
      }
    }, SETTLE_MS);
  }

  private watchAll(): void {
    this.hasNew = false;
    const paths = (test: (each: Dependency) => boolean) =>
      new Set([...this.all.values()].filter(test).map(({ path }) => path));
    this.watcher.watch({
      files: paths(({ names, state }) => !names && state !== MISSING),
      directories: paths(({ names, state }) => !!names && state !== MISSING),
      missing: paths(({ state }) => state === MISSING),
    });
  }
}

function differingName(...listings: [string, string]): string {
  if (listings.includes(MISSING)) return '';
  const [before, after] = listings.map((listing) => JSON.parse(listing) as string[]) as [string[], string[]];
  return after.find((name) => !before.includes(name)) ?? before.find((name) => !after.includes(name)) ?? '';
}

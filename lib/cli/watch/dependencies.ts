import { join } from 'node:path';
import { MISSING, type Dependency, type FileStates } from './file-states.js';
import { keyOf } from './watched-run.js';

const SHORTEST_PAUSE_MS = 200;
/** With thousands of files the pause grows, so that looking at them takes a twentieth of the time. */
const PAUSE_PER_LOOK = 20;
/** An editor may take several steps to save a file, and a run reports its own write only after it has made it. */
const SETTLE_MS = 100;

/**
 * The files that one run has used. It looks at them again and again, because the system sends no event for a change
 * that comes through a network drive, a container's mount or a hard link.
 */
export class Dependencies {
  /** Gives the path of the first that is no longer as the run found it. */
  readonly changed: Promise<string>;
  private onChange!: (path: string) => void;
  private readonly all = new Map<string, Dependency>();
  private timer?: NodeJS.Timeout;

  constructor(private readonly states: FileStates) {
    this.changed = new Promise((resolve) => (this.onChange = resolve));
    this.look();
  }

  add(dependency: Dependency): void {
    this.all.set(keyOf(dependency), dependency);
  }

  close(): void {
    clearTimeout(this.timer);
  }

  private look(isSettled = false): void {
    const start = performance.now();
    const path = this.firstChange();
    if (path !== undefined && isSettled) return this.onChange(path);
    const pause = Math.max(SHORTEST_PAUSE_MS, (performance.now() - start) * PAUSE_PER_LOOK);
    this.timer =
      path === undefined ? setTimeout(() => this.look(), pause) : setTimeout(() => this.look(true), SETTLE_MS);
  }

  private firstChange(): string | undefined {
    for (const { path, names, state } of this.all.values()) {
      const now = this.states.of(path, names);
      if (now !== state) return names ? join(path, differingName(state, now)) : path;
    }
    return undefined;
  }
}

function differingName(...listings: [string, string]): string {
  if (listings.includes(MISSING)) return '';
  const [before, after] = listings.map((listing) => JSON.parse(listing) as string[]) as [string[], string[]];
  return after.find((name) => !before.includes(name)) ?? before.find((name) => !after.includes(name)) ?? '';
}

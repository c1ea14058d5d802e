// The side of a watch that is inside the process of one run.
import { resolve } from 'node:path';
import { Worker } from 'node:worker_threads';
import { onFileUse } from '../../support/used-files.js';
import { FileStates, type Dependency } from './file-states.js';
import { WATCH_PID, type WatchOptions } from './settings.js';

export type RunMessage = Dependency | 'closed output';

/** Tells the watch of each file with its state from before it is read, so that no change during the run is missed. */
export function reportToWatch(options: WatchOptions): void {
  const states = new FileStates(options);
  const reported = new Set<string>();
  // The callback takes the error of a watch that has just ended.
  const send = (message: RunMessage) => process.send!(message, undefined, undefined, () => undefined);
  onFileUse(({ path: given, names, written }) => {
    const path = resolve(given);
    const key = keyOf({ path, names });
    if (reported.has(key) && !written) return;
    reported.add(key);
    send({ path, names, state: states.of(path, names) });
  });
  process.stdout.once('error', () => send('closed output'));
  // The channel must not keep a finished run alive.
  process.channel?.unref();
  endWithWatch();
}

/** A watch that is killed must not leave its run behind. It takes a thread, since Python may hold this one for ever. */
function endWithWatch(): void {
  const check = `if (process.ppid !== ${Number(process.env[WATCH_PID])}) process.kill(process.pid, 'SIGKILL')`;
  new Worker(`setInterval(() => { ${check} }, 250)`, { eval: true }).unref();
}

export function keyOf({ path, names }: Pick<Dependency, 'path' | 'names'>): string {
  return `${path}\0${names ?? ''}`;
}

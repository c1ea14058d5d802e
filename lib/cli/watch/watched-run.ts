// The side of a watch that is inside the process of one run.
import { resolve } from 'node:path';
import { onFileUse } from '../../support/used-files.js';
import { EXIT } from '../exit.js';
import { FileStates, type Dependency } from './file-states.js';
import type { WatchOptions } from './settings.js';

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
  // A watch that was killed must not leave its run behind, and the channel must not keep a finished run alive.
  process.once('disconnect', () => process.exit(EXIT.terminated));
  process.channel?.unref();
}

export function keyOf({ path, names }: Pick<Dependency, 'path' | 'names'>): string {
  return `${path}\0${names ?? ''}`;
}

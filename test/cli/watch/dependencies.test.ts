import {
  appendFileSync,
  cpSync,
  linkSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { Dependencies } from '../../../lib/cli/watch/dependencies.js';
import { FileStates } from '../../../lib/cli/watch/file-states.js';
import { folderWith } from '../../helpers/run.js';

const FILE = 'link/inner/app.yaml';

/** It watches one file, which lies behind a symbolic link and has a hard link elsewhere, and that file's folder. */
function watching() {
  const folder = folderWith({ 'real/inner/app.yaml': 'old', 'other/inner/app.yaml': 'old' });
  const at = (name: string) => join(folder, name);
  symlinkSync(at('real'), at('link'));
  linkSync(at(FILE), at('hard.yaml'));
  const states = new FileStates({ junit: at('link/inner/out.yaml') });
  const dependencies = new Dependencies(states);
  const use = (name: string, names?: RegExp) =>
    dependencies.add({ path: at(name), names, state: states.of(at(name), names) });
  use(FILE);
  use('link/inner', /\.yaml$/);
  const changed = vi.fn();
  void dependencies.changed.then(changed);
  return { at, use, changed };
}

type At = (name: string) => string;

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

describe('the files of a watched run', () => {
  it.each<[string, (at: At) => void, string?]>([
    ['a write through a hard link', (at) => appendFileSync(at('hard.yaml'), '!')],
    ['a deletion', (at) => rmSync(at(FILE))],
    ['a link that points elsewhere', (at) => (rmSync(at('link')), symlinkSync(at('other'), at('link')))],
    [
      'a folder above that is replaced',
      (at) => (renameSync(at('real'), at('was')), cpSync(at('was'), at('real'), { recursive: true })),
    ],
    [
      'a file of the same size and time',
      (at) => {
        const { atime, mtime } = statSync(at(FILE));
        utimesSync(at('other/inner/app.yaml'), atime, mtime);
        renameSync(at('other/inner/app.yaml'), at(FILE));
      },
    ],
    ['a new file', (at) => writeFileSync(at('real/inner/new.yaml'), ''), 'link/inner/new.yaml'],
  ])('have changed after %s', async (_, change, name = FILE) => {
    const { at, changed } = watching();
    await vi.advanceTimersByTimeAsync(1000);
    expect(changed).not.toHaveBeenCalled();
    change(at);
    await vi.advanceTimersByTimeAsync(1000);
    expect(changed).toHaveBeenCalledWith(at(name));
  });

  it("have not changed after the run's own write, which it reports a moment later, nor by files of no concern", async () => {
    const { at, use, changed } = watching();
    for (const name of ['app.yaml', 'out.yaml', '.#app.yaml', 'notes.txt'])
      writeFileSync(at(`real/inner/${name}`), 'written');
    await vi.advanceTimersToNextTimerAsync();
    use(FILE);
    await vi.advanceTimersByTimeAsync(1000);
    expect(changed).not.toHaveBeenCalled();
  });
});

// Python sees a file system that lives in memory.
import { readdirSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import type { PyodideAPI } from 'pyodide';

export const GLUE_FOLDER = '/ksml/glue';
export const MODULE_FOLDER = '/ksml/modules';

/** The interpreter needs its own, and the host's /proc would give the environment away. */
const NEVER_MOUNTED = ['/dev', '/ksml', '/lib', '/proc'];

/** Makes a read-only folder. */
export function installFiles({ FS }: PyodideAPI, folder: string, files: Record<string, string>): void {
  const folders = new Set([folder]);
  FS.mkdirTree(folder);
  for (const [name, text] of Object.entries(files)) {
    const path = posix.join(folder, posix.join('/', name.replaceAll('\\', '/')));
    FS.mkdirTree(posix.dirname(path));
    FS.writeFile(path, text);
    FS.chmod(path, 0o444);
    for (let parent = posix.dirname(path); parent !== folder; parent = posix.dirname(parent)) folders.add(parent);
  }
  for (const path of folders) FS.chmod(path, 0o555);
}

/** Shows the host's folders under their own paths, and starts in its working directory. */
export function mountHostFiles({ FS }: PyodideAPI): void {
  FS.chdir('/');
  for (const path of readdirSync('/').map((name) => `/${name}`)) {
    if (NEVER_MOUNTED.includes(path) || !isFolder(path)) continue;
    FS.mkdirTree(path);
    FS.mount(FS.filesystems.NODEFS, { root: `${path}/.` }, path);
  }
  const workingDirectory = process.cwd().replace(/^\w:/, '').replaceAll('\\', '/');
  if (FS.analyzePath(workingDirectory).exists) FS.chdir(workingDirectory);
}

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

interface Manifest {
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

export function readManifest(folder: string): Manifest {
  try {
    return JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;
  } catch {
    return {};
  }
}

/**
 * Where npm can get the copy of this package that lies in `root`: a checkout, a tarball or a git URL.
 * It is never a version, because the package is in no registry and its name could fetch someone else's code.
 */
export function originOf(root: string): string | undefined {
  if (basename(dirname(root)) !== 'node_modules') return `file:${root}`;
  const installer = dirname(dirname(root));
  const { dependencies, devDependencies } = readManifest(installer);
  const origin = { ...dependencies, ...devDependencies }['ksml-lambda'] ?? '';
  if (!origin.startsWith('file:')) return /^(git|https:)/.test(origin) ? origin : undefined;
  const path = resolve(installer, origin.slice('file:'.length));
  return existsSync(path) ? `file:${path}` : undefined;
}

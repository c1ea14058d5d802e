import { createRequire } from 'node:module';

/** The path of a file that is loaded at run time. The nearest package.json maps `#assets/*`, in an artifact too. */
export function assetPath(name: string): string {
  return createRequire(import.meta.url).resolve(`#assets/${name}`);
}

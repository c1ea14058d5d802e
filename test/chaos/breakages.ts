// Copies of the product with one safeguard taken out. The campaign has to notice each.
import { transformSync } from 'esbuild';
import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CHECKOUT, folderWith } from '../support/serverless.js';

interface Patch {
  file: string;
  /** It has to stand in the file exactly once. */
  text: string;
  replacement: string;
}

export const BREAKAGES = {
  condition: { file: '', text: '', replacement: '' },
} satisfies Record<string, Patch>;
export type Breakage = keyof typeof BREAKAGES;

export function patchedSource(breakage: Breakage): string {
  const { file, text, replacement } = BREAKAGES[breakage];
  const parts = readFileSync(join(CHECKOUT, file), 'utf8').split(text);
  if (parts.length === 2) return parts.join(replacement);
  throw new Error(`--break ${breakage} no longer applies: ${file} has "${text}" ${parts.length - 1} times, not once.`);
}

/** A new folder that can be installed in place of the checkout. */
export function brokenProduct(breakage: Breakage): string {
  const { code } = transformSync(patchedSource(breakage), { loader: 'ts', format: 'esm', target: 'node20' });
  const folder = folderWith({});
  for (const name of ['package.json', 'dist']) cpSync(join(CHECKOUT, name), join(folder, name), { recursive: true });
  symlinkSync(join(CHECKOUT, 'node_modules'), join(folder, 'node_modules'));
  writeFileSync(join(folder, 'dist', BREAKAGES[breakage].file.replace(/\.ts$/, '.js')), code);
  return folder;
}

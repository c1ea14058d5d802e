// Follows a page as its reader would: saves its files, and runs its commands in a shell.
import { expect } from 'vitest';
import { run } from '../helpers/serverless.js';
import type { CodeBlock } from './pages.js';

/** The file that a block writes, appends to or patches, and its text afterwards. */
export function changedFile(
  { attributes, text }: CodeBlock,
  files: Record<string, string>,
): [string, string] | undefined {
  const { write, append, patch } = attributes;
  if (write) return [write, text];
  if (append) return [append, files[append]!.concat(text)];
  if (!patch) return undefined;
  const without = (sign: string) => text.replace(new RegExp(`^[${sign}].*\n`, 'gm'), '').replace(/^./gm, '');
  const parts = files[patch]!.split(without('+'));
  expect(parts, `${patch} must have the lines of the patch once`).toHaveLength(2);
  return [patch, parts.join(without('-'))];
}

/** How long a command takes depends on the machine. */
const timeless = (text: string) => text.replace(/, in [\d.]+ s\.$/gm, ', in some time.').replace(/ \(\d+s\)$/gm, '');

/** Runs each `$` command of a block. They must print the block's other lines. */
export async function expectTranscript({ place, text, attributes }: CodeBlock, cwd: string): Promise<void> {
  expect(text, place).toMatch(/^\$ /);
  let transcript = '';
  for (const [line, command] of text.matchAll(/^\$ ((?:.*\\\n)*.*)\n/gm)) {
    // Offline, npx cannot fetch a stranger's package in place of one that it does not find.
    const { status, stdout } = await run(['sh', '-c', `export npm_config_offline=true; exec 2>&1; ${command}`], cwd);
    expect(status, line + stdout).toBe(Number(attributes.exit ?? 0));
    transcript += line + stdout;
  }
  expect.soft(timeless(transcript), place).toBe(timeless(text));
}

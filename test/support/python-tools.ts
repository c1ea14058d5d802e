import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, it } from 'vitest';
import { CHECKOUT } from './serverless.js';

/** A program from test/requirements.txt: in the checkout's `.venv`, or on the PATH. */
export function pythonTool(name: string): string | undefined {
  const folders = [join(CHECKOUT, '.venv/bin'), ...(process.env.PATH ?? '').split(delimiter)];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Without the tool the suite is skipped with a warning, and in CI it fails. */
export function describeWithTool(name: string, title: string, suite: (tool: string) => void): void {
  const tool = pythonTool(name);
  const lack = `${name} is not installed (pip install -r test/requirements.txt)`;
  if (tool) {
    describe(title, () => suite(tool));
  } else if (process.env.CI) {
    it(title, () => {
      throw new Error(`CI must not skip this suite: ${lack}.`);
    });
  } else {
    process.stderr.write(`\nSKIPPED "${title}": ${lack}.\n`);
    describe.skip(title, () => suite(name));
  }
}

import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describeUnless } from './needs.js';

/** A suite that runs a program from test/requirements.txt, which must be on the PATH. */
export function describeWithTool(name: string, title: string, suite: (tool: string) => void): void {
  const isInstalled = (process.env.PATH ?? '').split(delimiter).some((folder) => existsSync(join(folder, name)));
  const lack = !isInstalled && `${name} is not on the PATH (pip install -r test/requirements.txt)`;
  describeUnless(lack, title, () => suite(name));
}

import { existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { TEMPLATE_FILE } from '../helpers/artifact.js';
import { CHECKOUT, folderWith, OSLS } from '../helpers/serverless.js';
import { blocksOf } from './pages.js';
import { changedFile, expectTranscript } from './transcript.js';

/** What the tutorial's `npm install` leaves, as links to this checkout. test/infra/install.slow.test.ts really installs. */
function installIn(folder: string): void {
  const devDependencies = { 'ksml-lambda': `file:${CHECKOUT}`, osls: '*' };
  folderWith({ 'package.json': JSON.stringify({ name: 'shop', devDependencies }) }, folder);
  mkdirSync(join(folder, 'node_modules/.bin'), { recursive: true });
  const links = {
    'ksml-lambda': CHECKOUT,
    '.bin/ksml-lambda': join(CHECKOUT, 'bin/ksml-lambda.js'),
    '.bin/serverless': OSLS,
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, 'node_modules', name));
}

it("the tutorial's commands print what its page shows", async () => {
  const root = folderWith({});
  onTestFinished(() => rmSync(root, { recursive: true }));
  const shop = join(root, 'shop');
  installIn(shop);

  const files: Record<string, string> = {};
  const notRun: string[] = [];
  for (const block of blocksOf('docs/tutorial.md')) {
    const changed = changedFile(block, files);
    if (changed) folderWith(Object.assign(files, Object.fromEntries([changed])), shop);
    else if (block.language === 'console') await expectTranscript(block, shop);
    else notRun.push(block.text);
  }

  expect(notRun).toEqual([
    'mkdir shop && cd shop\nnpm init -y\nnpm install --save-dev PATH/TO/ksml-lambda-0.1.0.tgz osls\n',
    'npx serverless deploy --param clusterArn=ARN\nnpx ksml-lambda status\n',
  ]);
  const made = ['report.html', `.serverless/${TEMPLATE_FILE}`, '.serverless/ksml-lambda.zip'];
  expect(made.filter((name) => !existsSync(join(shop, name)))).toEqual([]);
});

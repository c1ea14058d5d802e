// The package as a user gets it, outside the checkout.
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { TEMPLATE_FILE } from '../helpers/artifact.js';
import { CHECKOUT, folderWith, MSK, succeed } from '../helpers/serverless.js';

const PARAMETERS = Object.entries(MSK).flatMap(([name, value]) => ['--param', `${name}=${value}`]);
const INSTALL = ['npm', 'install', '--save-dev', '--prefer-offline', '--no-audit', '--no-fund'];

describe('an empty folder', () => {
  const root = folderWith({});
  afterAll(() => rmSync(root, { recursive: true }));

  it('becomes a service that tests, runs and packages, from the tarball', async () => {
    // Packing rebuilds dist/, which other tests are using, so it packs a copy.
    const [source, service] = [join(root, 'source'), join(root, 'my service')];
    const { stdout: listed } = await succeed(
      ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'],
      CHECKOUT,
    );
    for (const path of listed.split('\0').filter((name) => name && existsSync(join(CHECKOUT, name)))) {
      cpSync(join(CHECKOUT, path), join(source, path));
    }
    symlinkSync(join(CHECKOUT, 'node_modules'), join(source, 'node_modules'));
    const { stdout: packed } = await succeed(['npm', 'pack', '--silent', '--pack-destination', root], source);

    mkdirSync(service);
    await succeed([process.execPath, join(source, 'bin/ksml-lambda.js'), 'init'], service);
    rmSync(source, { recursive: true });
    await succeed([...INSTALL, join(root, packed.trim())], service);

    expect((await succeed(['npm', 'test'], service)).output).toMatch(/PASS/);
    const { stdout } = await succeed(
      ['npx', '--no', '--', 'ksml-lambda', 'run', 'definition.yaml', '--for', '1m'],
      service,
    );
    const topics = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).topic);
    expect(topics.filter((topic) => topic === 'orders')).toHaveLength(6);
    await succeed(['npx', '--no', '--', 'serverless', 'package', ...PARAMETERS], service);
    expect(
      [TEMPLATE_FILE, 'ksml-lambda.zip'].filter((name) => !existsSync(join(service, '.serverless', name))),
    ).toEqual([]);
  });
});

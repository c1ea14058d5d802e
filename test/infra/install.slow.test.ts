// The package as a user gets it, outside the checkout.
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { deadLinksIn, pagesIn } from '../docs/pages.js';
import { TEMPLATE_FILE } from '../helpers/artifact.js';
import { CHECKOUT, folderWith, MSK, succeed } from '../helpers/serverless.js';
import { startIndex, wheel } from '../python/packages/wheels.js';

const PARAMETERS = Object.entries(MSK).flatMap(([name, value]) => ['--param', `${name}=${value}`]);
const INSTALL = ['npm', 'install', '--save-dev', '--prefer-offline', '--no-audit', '--no-fund'];

describe('an empty folder', () => {
  const root = folderWith({});
  afterAll(() => rmSync(root, { recursive: true }));

  it('becomes a service that tests, runs and packages, from the tarball and without Python', async () => {
    // Packing rebuilds dist/, which other tests are using, so it packs a copy.
    const [source, service] = [join(root, 'source'), join(root, 'my service')];
    const { stdout: listed } = await succeed(
      ['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'],
      CHECKOUT,
    );
    for (const path of listed.split('\0').filter((name) => name && existsSync(join(CHECKOUT, name)))) {
      cpSync(join(CHECKOUT, path), join(source, path));
    }
    // npm bundles packages only from a real folder. Hard links make that quick, where the file system allows them.
    const copying = (options: string) => succeed(['cp', options, join(CHECKOUT, 'node_modules'), source], root);
    await copying('-al').catch(() => copying('-af'));
    const { stdout: packed } = await succeed(['npm', 'pack', '--silent', '--pack-destination', root], source);

    mkdirSync(service);
    await succeed([process.execPath, join(source, 'bin/ksml-lambda.js'), 'init'], service);
    rmSync(source, { recursive: true });
    await succeed([...INSTALL, join(root, packed.trim())], service);

    const installed = join(service, 'node_modules/ksml-lambda');
    expect(pagesIn(installed).sort()).toEqual(pagesIn(CHECKOUT).sort());
    expect(deadLinksIn(installed)).toEqual([]);

    // The AWS SDK comes inside the tarball, so its later versions, which drop Node 20, are never picked.
    const { packages } = JSON.parse(readFileSync(join(CHECKOUT, 'package-lock.json'), 'utf8'));
    const sdk = Object.keys(packages).filter((path) => /@(aws|aws-sdk|smithy)\//.test(path) && !packages[path].dev);
    expect(sdk).toContain('node_modules/@aws-sdk/core');
    for (const path of sdk) {
      const { version, engines } = JSON.parse(readFileSync(join(installed, path, 'package.json'), 'utf8'));
      expect(version, path).toBe(packages[path].version);
      expect(Number(/\d+/.exec(engines?.node ?? '0')![0]), path).toBeLessThanOrEqual(20);
    }

    const index = await startIndex();
    onTestFinished(() => (vi.unstubAllEnvs(), index.close()));
    index.publish([wheel('bakery', '1.0')]);
    appendFileSync(join(service, 'requirements.txt'), 'bakery\n');
    const definition = join(service, 'definition.yaml');
    writeFileSync(definition, readFileSync(definition, 'utf8').replace('import random', 'import bakery, random'));
    const PATH = join(root, 'bin');
    mkdirSync(PATH);
    for (const tool of ['node', 'npm', 'npx', 'sh']) {
      symlinkSync((await succeed(['sh', '-c', `command -v ${tool}`], root)).stdout.trim(), join(PATH, tool));
    }
    for (const [name, value] of Object.entries({ ...index.environment, PATH })) vi.stubEnv(name, value);

    expect((await succeed(['npm', 'run', 'check'], service)).output).toMatch(/Downloading bakery.*No problems found/s);
    expect((await succeed(['npm', 'test'], service)).output).toMatch(/PASS/);
    const { stdout } = await succeed(
      [
        'npx',
        '--no',
        '--',
        'ksml-lambda',
        'run',
        'definition.yaml',
        '--requirements',
        'requirements.txt',
        '--for',
        '1m',
      ],
      service,
    );
    const topics = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).topic);
    expect(topics.filter((topic) => topic === 'orders')).toHaveLength(6);
    const packaged = (stage: string) =>
      succeed(['npx', '--no', '--', 'serverless', 'package', '--stage', stage, ...PARAMETERS], service);
    expect((await packaged('prod')).output).toContain('sample_orders (off)');
    expect((await packaged('dev')).output).toContain('sample_orders -> orders');
    expect(
      [TEMPLATE_FILE, 'ksml-lambda.zip'].filter((name) => !existsSync(join(service, '.serverless', name))),
    ).toEqual([]);
  });
});

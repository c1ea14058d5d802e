import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';

const dist = new URL('../../dist/lib/kafka/', import.meta.url);
const env = { AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy', AWS_EC2_METADATA_DISABLED: 'true' };

/** Prints the host in an IAM token, and "ab" out of snappy, lz4 and zstd. */
const program = (folder: string) => `
  import { decompress } from '${folder}compression.js';
  import { securityOf } from '${folder}security.js';
  const { login } = securityOf({ sasl: { mechanism: 'aws-iam', region: 'eu-west-1' } }, {});
  console.log(new URL(Buffer.from(await login.token(), 'base64url')).host);
  for (const [codec, hex] of [[2, '02046162'], [3, '04224d1860408202000080616200000000'], [4, '28b52ffd20021100006162']]) {
    console.log(String(await decompress(codec, Buffer.from(hex, 'hex'))));
  }`;

async function expectToWork(...nodeArguments: string[]) {
  const { stdout } = await promisify(execFile)(process.execPath, nodeArguments, { env });
  expect(stdout.trim().split('\n')).toEqual(['kafka.eu-west-1.amazonaws.com', 'ab', 'ab', 'ab']);
}

// Vitest, Node and esbuild each find the exports of a CommonJS package in their own way.
describe('the libraries that are loaded on first use', () => {
  it('work in Node', () => expectToWork('--input-type=module', '-e', program(dist.href)));

  it('work in a split bundle', async () => {
    const outdir = mkdtempSync(join(tmpdir(), 'kafka-bundle-'));
    onTestFinished(() => rmSync(outdir, { recursive: true }));
    await build({
      stdin: { contents: program('./'), resolveDir: fileURLToPath(dist) },
      outdir,
      outExtension: { '.js': '.mjs' },
      bundle: true,
      splitting: true,
      platform: 'node',
      format: 'esm',
      mainFields: ['module', 'main'],
      banner: { js: "const require = process.getBuiltinModule('module').createRequire(import.meta.url);" },
    });
    await expectToWork(join(outdir, 'stdin.mjs'));
  });
});

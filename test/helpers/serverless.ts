import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { serve, type Server } from './serve.js';

export const CHECKOUT = fileURLToPath(new URL('../..', import.meta.url));
export const OSLS = join(CHECKOUT, 'node_modules/osls/bin/serverless.js');

export const REGION = 'us-east-1';
export const ACCOUNT = '000000000000';
export const CLUSTER_ARN = `arn:aws:kafka:${REGION}:${ACCOUNT}:cluster/test/0a1b2c3d-0000-4000-8000-000000000000-2`;

/** An MSK cluster with IAM authentication, described so fully that nothing is looked up. Nothing connects to it. */
export const MSK = {
  clusterArn: CLUSTER_ARN,
  bootstrapServers: 'b-1.test.invalid:9098,b-2.test.invalid:9098',
  subnetIds: 'subnet-0a1b2c3d,subnet-1a1b2c3d',
  securityGroupIds: 'sg-0a1b2c3d',
};

let noAws: Promise<Server> | undefined;

/** Points every AWS client at `endpoint`, by default a server that refuses each call. */
export async function awsEnvironment(endpoint?: string): Promise<Record<string, string>> {
  return {
    AWS_ENDPOINT_URL: endpoint ?? (await (noAws ??= serve(() => ({ status: 403 })))).url,
    AWS_REGION: REGION,
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** A new folder outside the checkout, with these files. */
export function folderWith(
  files: Record<string, string>,
  folder = mkdtempSync(join(tmpdir(), 'ksml-lambda-')),
): string {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

/** A user's serverless.yml with these settings under `custom.ksml`. */
export function serverlessYml(ksml: object, service = 'test'): string {
  return stringify({ service, provider: { name: 'aws' }, plugins: ['ksml-lambda'], custom: { ksml } });
}

/** A service that has this checkout, or another `product`, as its `ksml-lambda`. */
export function serviceWith(files: Record<string, string>, product = CHECKOUT): string {
  const folder = folderWith(files);
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(product, join(folder, 'node_modules/ksml-lambda'));
  return folder;
}

export interface Ran {
  status: number;
  stdout: string;
  /** Standard output, then standard error. */
  output: string;
}

/** Runs a program that cannot reach AWS, whatever the machine's own environment says. */
export async function run(command: string[], cwd: string, endpoint?: string): Promise<Ran> {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('AWS_'));
  const env = { ...Object.fromEntries(inherited), ...(await awsEnvironment(endpoint)), NO_COLOR: '1' };
  return new Promise((resolve) => {
    execFile(command[0]!, command.slice(1), { cwd, env, maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      resolve({ status: error ? Number(error.code) || 1 : 0, stdout, output: stdout + stderr }),
    );
  });
}

/** As `run`, and throws with the output if the program fails. */
export async function succeed(command: string[], cwd: string, endpoint?: string): Promise<Ran> {
  const ran = await run(command, cwd, endpoint);
  if (ran.status !== 0) throw new Error(`${command.join(' ')} ended with ${ran.status}:\n${ran.output}`);
  return ran;
}

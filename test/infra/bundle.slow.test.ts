// What the bundle changes in its libraries, under Lambda's Node.
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { bundle } from '../../dist/infra/bundle.js';
import { lambdaNode } from '../../scripts/tools.js';
import { folderWith, succeed } from '../helpers/serverless.js';

let files: Record<string, string>;
let folder: string;

/** Runs `code` with the chunk of that name as `chunk`, and gives what it prints. */
async function withChunk(name: string, code: string): Promise<string> {
  const path = Object.keys(files).find((file) => file.startsWith(`chunks/${name}-`));
  const program = `const chunk = await import('./${path}'); ${code}`;
  return (await succeed([lambdaNode(), '--input-type=module', '--eval', program], folder)).stdout.trim();
}

beforeAll(async () => {
  files = await bundle(['pipeline'], []);
  folder = folderWith({ ...files, 'package.json': '{"type": "module"}' });
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

it("signs the same token for MSK as the signer's own build, with the credentials of the environment", async () => {
  const signer = createRequire(import.meta.url).resolve('aws-msk-iam-sasl-signer-js');
  const printed = await withChunk(
    'iam-token',
    `globalThis.Date = class extends Date { constructor(time = 1_800_000_000_000) { super(time); } };
     process.env.AWS_SESSION_TOKEN = 'a+b/c=';
     const { default: { generateAuthToken } } = await import('${pathToFileURL(signer)}');
     console.log(await chunk.signToken('eu-west-1'), (await generateAuthToken({ region: 'eu-west-1' })).token);`,
  );
  const [token, expected] = printed.split(' ');
  expect(token).toBe(expected);
  const url = new URL(Buffer.from(token!, 'base64url').toString());
  expect(url.host).toBe('kafka.eu-west-1.amazonaws.com');
  expect(Object.fromEntries(url.searchParams)).toMatchObject({
    Action: 'kafka-cluster:Connect',
    'X-Amz-Credential': 'test/20270115/eu-west-1/kafka-cluster/aws4_request',
    'X-Amz-Security-Token': 'a+b/c=',
    'X-Amz-Signature': expect.stringMatching(/^[\da-f]{64}$/),
  });
});

it('gives each import() of node:http the names that it takes', async () => {
  const code = Object.values(files).map((bytes) => Buffer.from(bytes).toString().replaceAll('\n', ''));
  const taken = [...code.join().matchAll(/\{([\w,:]+)\}=await import\("\.\/node_http-/g)];
  const names = taken.flatMap(([, list]) => list!.split(',').map((name) => name.split(':')[0]));
  expect(names).toContain('request');
  const missing = `${JSON.stringify(names)}.filter((name) => chunk[name] === undefined)`;
  expect(await withChunk('node_http', `console.log(${missing})`)).toBe('[]');
});

it("asks DynamoDB without loading Node's fetch or HTTP/2", async () => {
  const printed = await withChunk(
    'table',
    `const failure = await new chunk.StateTable({ tableName: 't' }).get({ pk: 'a', sk: 'b' }).catch((error) => error);
     const loaded = process.moduleLoadList.filter((name) => /undici| http2?$/.test(name));
     console.log(JSON.stringify([failure.cause.$metadata.httpStatusCode, loaded]));`,
  );
  expect(JSON.parse(printed)).toEqual([403, ['NativeModule http']]);
});

it('leaves out the report and its layout library', () => {
  const has = (name: string) => Object.values(files).some((file) => Buffer.from(file).includes(name));
  expect(['partlyLate', 'ranksep', 'ReportCollector'].map(has)).toEqual([true, false, false]);
});

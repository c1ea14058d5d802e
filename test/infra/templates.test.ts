// The root serverless.yml, as a user of a checkout runs it.
import { existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Names } from '../../infra/names.js';
import { osls3 } from '../../scripts/tools.js';
import { TEMPLATE_FILE } from '../helpers/artifact.js';
import { describeWithTool } from '../helpers/python-tools.js';
import { CHECKOUT, folderWith, MSK, OSLS, run, serverlessYml, serviceWith, succeed } from '../helpers/serverless.js';
import { copy, countByCity, groupedCounts, secretArn, ticker } from './fixtures.js';

function removedAfterTest(folder: string): string {
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

/** A stand-in for the checkout, so that tests do not share its `.serverless`. */
function checkout(files: Record<string, string> = {}): string {
  const own = ['serverless.yml', 'infra/service-name.cjs'].map((path) => [
    path,
    readFileSync(join(CHECKOUT, path), 'utf8'),
  ]);
  const folder = removedAfterTest(folderWith({ ...Object.fromEntries(own), ...files }));
  for (const name of ['dist', 'examples']) symlinkSync(join(CHECKOUT, name), join(folder, name));
  return folder;
}

function packaging(definition: string, serverless = OSLS): string[] {
  const parameters = Object.entries({ definition, ...MSK }).flatMap(([name, value]) => ['--param', `${name}=${value}`]);
  return [process.execPath, serverless, 'package', ...parameters];
}

const examples = readdirSync(join(CHECKOUT, 'examples')).flatMap((name) => {
  const sources = ['ksml-runner.yaml', 'definition.yaml'].map((file) => join('examples', name, file));
  return sources.find((path) => existsSync(join(CHECKOUT, path))) ?? [];
});

describeWithTool('cfn-lint', 'cfn-lint', (cfnLint) => {
  const template = join('.serverless', TEMPLATE_FILE);

  // One run takes them all, since cfn-lint takes seconds to start.
  it('accepts the template of each example', async () => {
    const templates = [];
    for (const example of examples) {
      const folder = checkout();
      await succeed(packaging(example), folder);
      templates.push(join(folder, template));
    }
    expect(templates.length).toBeGreaterThan(0);
    expect(await run([cfnLint, ...templates], CHECKOUT)).toMatchObject({ status: 0, output: '' });
  });

  it('accepts thirty grouped counts with long names, within every limit', async () => {
    const settings = { definition: 'app.yaml', ...MSK, createMissingTopics: 3, deadLetterTopic: 'dead' };
    const service = 'customer-analytics-platform-eu';
    const folder = removedAfterTest(
      serviceWith({ 'serverless.yml': serverlessYml(settings, service), 'app.yaml': groupedCounts(30) }),
    );
    await succeed([process.execPath, OSLS, 'package', '--stage', 'production'], folder);
    expect(await run([cfnLint, template], folder)).toMatchObject({ status: 0, output: '' });
  });

  it('accepts self-managed Kafka with every setting, and the example cluster', async () => {
    const settings = {
      ...MSK,
      clusterArn: null,
      definition: 'ksml-runner.yaml',
      secretArn: secretArn('kafka'),
      caSecretArn: secretArn('ca'),
      secretsKeyArn: 'arn:aws:kms:us-east-1:000000000000:key/1234',
      startingPosition: '2026-01-31T12:00:00Z',
      batchWindow: 0,
      provisionedPollers: { minimum: 2, maximum: 4, group: 'shop' },
      deadLetterTopic: 'dead',
      alarmTopicArn: 'arn:aws:sns:us-east-1:000000000000:pager',
      permissionsBoundary: 'arn:aws:iam::000000000000:policy/boundary',
      tags: { team: 'shop' },
      generation: 2,
      warmThroughput: { writeUnits: 20_000 },
      topics: { prefix: 'dev.' },
      environment: { CITY: 'Zürich', KEY: { secret: secretArn('api') } },
      producers: { enabled: false },
    };
    const namespace = `Ünusual name ${'x'.repeat(200)}`;
    const folder = removedAfterTest(
      serviceWith({
        'serverless.yml': serverlessYml(settings, `long-${'s'.repeat(90)}`),
        'app.yaml': countByCity() + ticker(),
        'ksml-runner.yaml': `ksml: { applicationServer: { enabled: true }, definitions: { ${namespace}: app.yaml } }`,
      }),
    );
    await succeed([process.execPath, OSLS, 'package'], folder);
    const cluster = join(CHECKOUT, 'infra/example-cluster.yml');
    expect(await run([cfnLint, template, cluster], folder)).toMatchObject({ status: 0, output: '' });
  });
});

describe('serverless package', () => {
  const read = (folder: string, name: string) => readFileSync(join(folder, '.serverless', name));
  const templateIn = (folder: string) =>
    read(folder, TEMPLATE_FILE)
      .toString()
      .replace(/\/\d{13}-[^/]+\//g, '/TIME/');

  it('gives the same bytes and resources with osls 3 and 4, in any folder', async () => {
    const files = { 'shop/visits.yaml': countByCity() + ticker() };
    // Another test file must not replace the cached Python snapshot in between.
    vi.stubEnv('XDG_CACHE_HOME', removedAfterTest(folderWith({})));
    onTestFinished(() => void vi.unstubAllEnvs());
    const [three, four] = [checkout(files), checkout(files)];
    await succeed(packaging('shop/visits.yaml', osls3()), three);
    await succeed(packaging('shop/visits.yaml'), four);
    expect(read(three, 'ksml-lambda.zip').equals(read(four, 'ksml-lambda.zip'))).toBe(true);
    expect(JSON.parse(templateIn(three)).Resources).toEqual(JSON.parse(templateIn(four)).Resources);
    expect(templateIn(four)).toContain('"ksml-shop-visits-dev.state"');
  });

  it('reports a fault of the definition with its position, and no stack trace', async () => {
    const { status, output } = await run(
      packaging('bad.yaml'),
      checkout({ 'bad.yaml': copy().replace('json', 'jsno') }),
    );
    expect(status).toBe(1);
    expect(output).toMatch(/bad\.yaml:\d+:\d+: /);
    expect(output).not.toMatch(/^\s+at /m);
  });

  const withOwn = (own: string, provider = '') => {
    const settings = serverlessYml({ definition: 'app.yaml', ...MSK }).replace('name: aws', `name: aws${provider}`);
    return removedAfterTest(serviceWith({ 'serverless.yml': settings + own, 'app.yaml': copy() }));
  };

  it("says what it has made, keeps the provider's layers and logs out, and warns of a retry limit", async () => {
    const provider = `
  layers: [arn:aws:lambda:us-east-1:000000000000:layer:agent:1]
  logs: { lambda: { logGroup: shared } }
  environment: { TEAM: shop, AWS_LAMBDA_EXEC_WRAPPER: /opt/agent }`;
    const names = new Names('test-dev', 1);
    const [extended, plain] = [names.function('app.copy').resource, names.own('topics').resource];
    const own = `
resources:
  extensions:
    ${extended}: { Properties: { Layers: [arn:aws:lambda:us-east-1:000000000000:layer:agent-arm64:1] } }
    ${names.mapping('app.copy', 'orders', 'earliest').logicalId}:
      Properties: { MaximumRetryAttempts: 0, MaximumRecordAgeInSeconds: 60 }`;
    const folder = withOwn(own, provider);
    const { output } = await succeed([process.execPath, OSLS, 'package'], folder);
    expect(output).toMatch(
      /app-copy-\w+ +orders -> copies.*Topics that must exist: orders, copies.*Idle cost: about \$3\.30/s,
    );
    expect(output).toMatch(/provider\.logs\.lambda applies to your own.*provider\.layers applies to your own/s);
    expect(output).toMatch(/EXEC_WRAPPER names a file.*has MaximumRetryAttempts.*has MaximumRecordAgeInSeconds/s);
    const { Resources } = JSON.parse(templateIn(folder));
    expect(JSON.stringify(Resources[plain])).not.toMatch(/Layers|LoggingConfig|EXEC_WRAPPER/);
    expect(Resources[plain].Properties.Environment.Variables.TEAM).toBe('shop');
    expect(Resources[extended].Properties).toMatchObject({
      Layers: [expect.stringContaining('agent-arm64')],
      Environment: { Variables: { AWS_LAMBDA_EXEC_WRAPPER: '/opt/agent' } },
    });
  });

  it('points "invoke local" to the run command', async () => {
    const { status, output } = await run([process.execPath, OSLS, 'invoke', 'local', '-f', 'app-copy'], withOwn(''));
    expect([status, output]).toEqual([1, expect.stringContaining('npx ksml-lambda run app.yaml')]);
  });

  it("leaves a service's own functions and resources alone, and lets it extend generated ones", async () => {
    const own = `
functions:
  hello: { handler: hello.handler, runtime: nodejs24.x }
resources:
  Resources:
    Queue: { Type: AWS::SQS::Queue }
  extensions:
    KsmlStateTable: { Properties: { DeletionProtectionEnabled: true } }
package:
  patterns: ['!node_modules/**']
  excludeDevDependencies: false
`;
    const serverless = serverlessYml({ definition: 'app.yaml', ...MSK }).replace(
      '- ksml-lambda',
      '- ./dist/infra/plugin.js',
    );
    const folder = checkout({ 'serverless.yml': serverless + own, 'app.yaml': copy(), 'hello.js': '' });
    await succeed([process.execPath, OSLS, 'package'], folder);
    expect(JSON.parse(templateIn(folder)).Resources).toMatchObject({
      Queue: { Type: 'AWS::SQS::Queue' },
      HelloLambdaFunction: { Properties: { Code: { S3Key: expect.stringMatching(/\/test\.zip$/) } } },
      KsmlStateTable: { Properties: { DeletionProtectionEnabled: true, BillingMode: 'PAY_PER_REQUEST' } },
    });
  });
});

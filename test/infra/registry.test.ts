import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startRegistry } from '../../lib/local/registry.js';
import { packageDefinition } from '../support/artifact.js';
import { describeWithKafka } from '../support/kafka.js';
import { serve } from '../support/serve.js';
import { isGranted, startGate } from './aws-gate.js';
import { sampleEvent, secretArn, statementsIn, stream } from './fixtures.js';

const SCHEMA = { type: 'record', name: 'Reading', fields: [{ name: 'celsius', type: 'double' }] };

describeWithKafka('a packaged function with a schema registry', (kafka) => {
  it('signs in with a secret that only its own role may read', async () => {
    const output = await kafka.createTopic();
    const registry = await startRegistry();
    const guarded = await serve(async ({ method, path, headers, body }) => {
      if (headers.authorization !== `Basic ${btoa('shop:hunter2')}`) return { status: 401 };
      const response = await fetch(registry.url + path, { method, body: body || undefined });
      return { status: response.status, body: await response.text() };
    });
    const gate = await startGate({ secrets: { [secretArn('registry')]: { 'basic.auth.user.info': 'shop:hunter2' } } });
    const definition = `
pipelines:
  encode:
    from: ${stream('readings')}
    via: [{ type: convertValue, into: 'avro:Reading' }]
    to: { topic: ${output}, keyType: string, valueType: 'avro:Reading' }
  plain:
    from: ${stream('other')}
    to: ${stream('copies')}
`;
    const artifact = await packageDefinition(
      {
        definition: 'app.yaml',
        bootstrapServers: kafka.brokers,
        schemaRegistryUrl: guarded.url,
        registrySecrets: { avro: secretArn('registry') },
      },
      { 'app.yaml': definition, 'Reading.avsc': JSON.stringify(SCHEMA) },
    );
    onTestFinished(
      async () => void (await Promise.all([artifact.remove(), gate.close(), guarded.close(), registry.close()])),
    );

    await (await artifact.start('app.encode', { endpoint: gate.url })).invoke(sampleEvent('msk'));
    const values = (await kafka.read(output)).map(({ value }) => value && value.readDoubleLE(5));
    expect(new Set(values)).toEqual(new Set([21.5, null, 4]));

    const roles = artifact.resources('AWS::IAM::Role').map(statementsIn);
    expect(roles.filter((statements) => isGranted(statements, gate.calls.test![0]!))).toHaveLength(1);
    expect(readdirSync(join(artifact.folder, 'source/schemas'))).toEqual(['Reading.avsc']);
    expect(readdirSync(join(artifact.folder, 'assets'))).not.toContain('pyodide');
  });
});

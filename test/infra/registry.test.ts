import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startRegistry } from '../../lib/emulators/registry.js';
import { TopicPoller } from '../../lib/kafka/poller.js';
import { packageDefinition } from '../helpers/artifact.js';
import { describeWithKafka } from '../helpers/kafka.js';
import { serve } from '../helpers/serve.js';
import { isGranted, startGate } from './aws-gate.js';
import { sampleEvent, secretArn, statementsIn, stream } from './fixtures.js';

const SCHEMA = { type: 'record', name: 'Reading', fields: [{ name: 'celsius', type: 'double' }] };

const OTHER_SCHEMAS = {
  'Reading.proto': 'syntax = "proto3"; message Reading { double celsius = 1; }',
  'Reading.json': JSON.stringify({ title: 'Reading', type: 'object', properties: { celsius: { type: 'number' } } }),
  'Reading.csv': 'celsius',
  'Reading.xsd': `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema"><xs:element name="Reading"><xs:complexType>
    <xs:sequence><xs:element name="celsius" type="xs:double"/></xs:sequence></xs:complexType></xs:element></xs:schema>`,
};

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

  // A bundler finds the exports of a CommonJS package in its own way, so each codec is tried from the artifact.
  it('writes and reads every notation that has schemas', async () => {
    const registry = await startRegistry();
    const notations = ['protobuf', 'jsonschema', 'json', 'csv', 'xml'];
    const topics = await Promise.all(notations.map(() => kafka.createTopic()));
    const output = await kafka.createTopic();
    const pipelines = notations.map((notation, n) => {
      const typed = `{ topic: ${topics[n]}, keyType: string, valueType: '${notation}:Reading' }`;
      return `
  write_${notation}: { from: ${stream('readings')}, via: [{ type: convertValue, into: '${notation}:Reading' }], to: ${typed} }
  read_${notation}: { from: ${typed}, via: [{ type: convertValue, into: json }], to: ${stream(output)} }`;
    });
    const settings = { definition: 'app.yaml', bootstrapServers: kafka.brokers, schemaRegistryUrl: registry.url };
    const artifact = await packageDefinition(settings, {
      'app.yaml': `pipelines:${pipelines.join('')}`,
      ...OTHER_SCHEMAS,
    });
    onTestFinished(async () => void (await Promise.all([artifact.remove(), registry.close()])));

    const event = sampleEvent('msk');
    event.records = { 'readings-0': event.records['readings-0'].slice(0, 1) };
    for (const { functionId, topic } of artifact.mappings) {
      const lambda = await artifact.start(functionId);
      await lambda.invoke(topic === 'readings' ? event : await new TopicPoller(kafka.client, topic).poll());
    }
    const read = (await kafka.readValues(output)).map((text) => Number(JSON.parse(text!).celsius));
    expect(read).toEqual(notations.map(() => 21.5));
  });
});

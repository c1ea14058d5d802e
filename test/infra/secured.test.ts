import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { connectAdmin } from '../../lib/kafka/admin.js';
import { connectKafka } from '../../lib/kafka/connect.js';
import { startKafka } from '../../scripts/kafka.js';
import { packageDefinition } from '../helpers/artifact.js';
import { describeWithJava, TestKafka } from '../helpers/kafka.js';
import { isGranted, startGate } from './aws-gate.js';
import { sampleEvent, secretArn, statementsIn, stream } from './fixtures.js';

describeWithJava('the packaged handler on a secured broker', () => {
  let broker: Awaited<ReturnType<typeof startKafka>>;
  const kafka = new TestKafka();
  beforeAll(async () => {
    broker = await startKafka({ secure: true });
    Object.assign(kafka, { client: connectKafka(broker), admin: connectAdmin(broker) });
  });
  afterAll(async () => {
    await Promise.all([kafka.client?.close(), kafka.admin?.close()]);
    await broker?.stop();
  });

  async function deploy(listener: string, authentication: string, secret: unknown) {
    const output = await kafka.createTopic();
    const secrets = { [secretArn('kafka')]: secret, [secretArn('ca')]: { certificate: broker.credentials!.ca } };
    const artifact = await packageDefinition(
      {
        definition: 'app.yaml',
        bootstrapServers: broker.addresses[listener],
        authentication,
        secretArn: secretArn('kafka'),
        caSecretArn: secretArn('ca'),
        logLevel: 'trace',
      },
      { 'app.yaml': `pipelines: { copy: { from: ${stream('readings')}, to: ${stream(output)} } }` },
    );
    const gate = await startGate({ secrets });
    onTestFinished(async () => void (await Promise.all([artifact.remove(), gate.close()])));
    return { artifact, gate, secrets, output, start: () => artifact.start('app.copy', { endpoint: gate.url }) };
  }

  it('signs in with SCRAM over TLS, follows a rotation, and shows the password nowhere', async () => {
    const { username, password } = broker.credentials!;
    const { artifact, gate, secrets, output, start } = await deploy('sasl', 'scram-sha-512', `not JSON: ${password}`);
    const lambda = await start();
    const invoke = () => lambda.invoke(sampleEvent('self-managed-kafka'));
    await expect(invoke()).rejects.toThrow(`The secret ${secretArn('kafka')} is not a JSON object of strings.`);
    secrets[secretArn('kafka')] = { username, password: `${password}-old` };
    await expect(invoke()).rejects.toThrow(/scram-sha-512/i);
    secrets[secretArn('kafka')] = { username, password };
    await invoke();
    expect(await kafka.read(output)).toHaveLength(3);

    const paths = readdirSync(artifact.folder, { recursive: true }).map((path) => join(artifact.folder, String(path)));
    const files = paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path, 'utf8'));
    for (const text of [lambda.output, JSON.stringify(artifact.template), ...files])
      expect(text.includes(password)).toBe(false);

    expect(gate.calls.test!.length).toBeGreaterThan(1);
    for (const role of artifact.resources('AWS::IAM::Role')) {
      expect(gate.calls.test!.filter((call) => !isGranted(statementsIn(role), call))).toEqual([]);
    }
  });

  it('signs in with a client certificate, for the topic set-up too', async () => {
    const { certificate, privateKey } = broker.credentials!;
    const { artifact, gate, output, start } = await deploy('mtls', 'mtls', { certificate, privateKey });
    await expect(artifact.setUpTopics({ endpoint: gate.url })).rejects.toThrow('The topic "readings" does not exist.');
    await (await start()).invoke(sampleEvent('self-managed-kafka'));
    expect(await kafka.read(output)).toHaveLength(3);
  });
});

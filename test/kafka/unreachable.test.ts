import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { describe, expect, it, onTestFinished } from 'vitest';
import { connectKafka, type KafkaSettings } from '../../lib/kafka/connect.js';
import { connectionFailure } from '../../lib/kafka/failure.js';
import { ServiceError, SetupError } from '../../lib/support/errors.js';

async function silentServer() {
  const server = createServer((socket) => socket.resume().on('error', () => socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { server, brokers: [`127.0.0.1:${(server.address() as AddressInfo).port}`] };
}

async function failureWith(settings: KafkaSettings, limitMs = 60_000): Promise<Error> {
  const client = connectKafka({ ...settings, timeouts: { connect: limitMs, request: limitMs, retry: 0 } });
  onTestFinished(() => client.close());
  return client.partitionCount('t').catch((error) => error);
}

describe('a cluster that cannot be reached', () => {
  it('names a closed port', async () => {
    const { server, brokers } = await silentServer();
    await once(server.close(), 'close');
    const failure = await failureWith({ brokers });
    expect(failure).toBeInstanceOf(ServiceError);
    expect(failure.message).toMatch(new RegExp(`${brokers[0]}.*ECONNREFUSED.*the port is wrong`));
  });

  it('names a port on which nothing answers', async () => {
    const { brokers } = await silentServer();
    expect((await failureWith({ brokers }, 300)).message).toContain('no broker answers');
  });

  // Loopback cannot drop packets or fail a look-up, so these start from Node's error codes.
  it.each([
    ['ENOTFOUND', /DNS/],
    ['ETIMEDOUT', /security group.*subnets/],
    ['EHOSTUNREACH', /security group.*subnets/],
  ])('names the likely cause of %s', (code, cause) => {
    expect(connectionFailure({ address: 'broker:9098', phase: 'tcp', code, detail: code }).message).toMatch(cause);
  });

  it('names a secret that cannot be read, or does not come', async () => {
    const { brokers } = await silentServer();
    const denied = await failureWith({ brokers, secrets: () => Promise.reject(new Error('denied')) });
    expect(denied.message).toBe('Cannot read the Kafka secret: denied');
    const silent = await failureWith({ brokers, secrets: () => new Promise(() => {}) }, 300);
    expect(silent.message).toContain('endpoint for Secrets Manager');
  });

  it.each<[Partial<KafkaSettings>, string]>([
    [{ sasl: { mechanism: 'scram-sha-512' } }, 'needs "username" and "password"'],
    [{ tls: true, secrets: async () => ({ certificate: 'c' }) }, 'needs both "certificate" and "privateKey"'],
    [{ secrets: () => Promise.reject(new SetupError('not JSON')) }, 'not JSON'],
  ])('names what a secret lacks', async (settings, message) => {
    const failure = await failureWith({ ...settings, brokers: (await silentServer()).brokers });
    expect(failure).toBeInstanceOf(SetupError);
    expect(failure.message).toContain(message);
  });

  it.each(['localhost', ':9092', 'localhost:0', 'localhost:99999', 'a:1,b:2'])('refuses the address %s', (broker) => {
    expect(() => connectKafka({ brokers: [broker] })).toThrow(`"${broker}" is not HOST:PORT`);
  });
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { TestProject } from 'vitest/node';
import { startKafka } from '../../scripts/kafka.js';

declare module 'vitest' {
  interface ProvidedContext {
    kafkaStarter: string;
  }
}

/** Vitest's global set-up. The broker starts when a test file first asks for it, so other runs do not pay for it. */
export default async function setup(project: TestProject) {
  let broker: ReturnType<typeof startKafka> | undefined;
  const server = createServer(async (_, response) => {
    try {
      response.end((await (broker ??= startKafka())).brokers.join(','));
    } catch (error) {
      response.writeHead(500).end(String(error));
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  project.provide('kafkaStarter', `http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  return async () => {
    server.close().closeAllConnections();
    await (await broker?.catch(() => undefined))?.stop();
  };
}

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { assetPath } from '../support/assets.js';

export interface ServerThread {
  url: string;
  close(): Promise<void>;
}

/** Starts a loopback server in a worker, because the main thread blocks while it waits for the server's answers. */
export async function startServerThread(name: 'dynamodb' | 'registry'): Promise<ServerThread> {
  const worker = new Worker(assetPath(`${name}.worker.js`));
  const [url] = (await once(worker, 'message')) as [string];
  worker.unref();
  return { url, close: async () => void (await worker.terminate()) };
}

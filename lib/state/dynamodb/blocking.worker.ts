import { workerData, type MessagePort } from 'node:worker_threads';
import type { BlockingOperations, BlockingReply } from '../../support/blocking.js';
import { messageOf } from '../../support/errors.js';
import { glue } from '../../support/glue.js';
import { http } from '../../support/http.js';
import { socket } from '../../support/socket.js';
import { StateTable } from './table.js';

const tables = new Map<string, StateTable>();

const operations: BlockingOperations = {
  async getItems({ config, keys }) {
    const name = JSON.stringify(config);
    if (!tables.has(name)) tables.set(name, new StateTable(config));
    return tables.get(name)!.getMany(keys);
  },
  glue,
  http,
  socket,
};

const { port, answered } = workerData as { port: MessagePort; answered: Int32Array };

port.on('message', async ({ operation, request }: { operation: keyof BlockingOperations; request: never }) => {
  const reply: BlockingReply = await operations[operation](request).then(
    (result) => ({ result }),
    (error: unknown) => ({ failure: messageOf(error) }),
  );
  port.postMessage(reply);
  Atomics.store(answered, 0, 1);
  Atomics.notify(answered, 0);
});

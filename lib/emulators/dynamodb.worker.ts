import dynalite from 'dynalite';
import type { AddressInfo } from 'node:net';
import { parentPort } from 'node:worker_threads';

const server = dynalite({ createTableMs: 0, deleteTableMs: 0 });
// A client that was busy in Python would otherwise find its connection closed as it sends.
server.keepAliveTimeout = 0;
server.listen(0, '127.0.0.1', () => {
  parentPort?.postMessage(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
});

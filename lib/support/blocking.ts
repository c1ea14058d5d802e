// Python's store calls and the codecs are synchronous, and the network is not:
// a worker thread does the I/O while this thread waits.
import { MessageChannel, receiveMessageOnPort, Worker, type MessagePort } from 'node:worker_threads';
import { assetPath } from './assets.js';
import { ServiceError } from './errors.js';
import type { glue } from './glue.js';
import type { http } from './http.js';
import type { socket } from './socket.js';

/** What the worker can do. The state table adds its own read. */
export interface BlockingOperations {
  glue: typeof glue;
  http: typeof http;
  socket: typeof socket;
}

export type BlockingReply = { result: unknown } | { failure: string };

const ANSWER_LIMIT_MS = 30_000;

let channel: { worker: Worker; port: MessagePort; answered: Int32Array; busy: boolean } | undefined;

function open(): NonNullable<typeof channel> {
  const { port1, port2 } = new MessageChannel();
  const answered = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(assetPath('blocking.worker.js'), {
    workerData: { port: port2, answered },
    transferList: [port2],
  });
  worker.unref();
  // A worker that cannot start shows as a call without an answer.
  worker.on('error', (error) => process.emitWarning(error));
  return { worker, port: port1, answered, busy: false };
}

let waitedMs = 0;
let waitingSince: number | undefined;

/** Runs `wait`, which blocks until a service answers, and keeps its time out of `busyTime`. */
export function waitForService<T>(wait: () => T): T {
  waitingSince ??= performance.now();
  try {
    return wait();
  } finally {
    busyTime();
  }
}

/** Waits before a service is asked again. */
export function sleepBlocking(ms: number): void {
  waitForService(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms));
}

/** A clock in milliseconds that stands still while this thread waits for a service. */
export function busyTime(now = performance.now()): number {
  // A wait that the time limit breaks off runs no `finally`, so it ends here.
  waitedMs += now - (waitingSince ?? now);
  waitingSince = undefined;
  return now - waitedMs;
}

export function callBlocking<Name extends keyof BlockingOperations>(
  operation: Name,
  request: Parameters<BlockingOperations[Name]>[0],
): Awaited<ReturnType<BlockingOperations[Name]>> {
  // An abandoned call may still be answered, so its worker is not used again.
  if (channel?.busy) void channel.worker.terminate();
  if (!channel || channel.busy) channel = open();
  channel.busy = true;
  Atomics.store(channel.answered, 0, 0);
  channel.port.postMessage({ operation, request });
  // The previous call's wake-up can arrive late, so only the flag shows that this call has been answered.
  while (Atomics.load(channel.answered, 0) === 0) {
    if (waitForService(() => Atomics.wait(channel!.answered, 0, 0, ANSWER_LIMIT_MS)) === 'timed-out')
      throw new ServiceError(`no answer to a ${operation} request in ${ANSWER_LIMIT_MS / 1000} s`);
  }
  channel.busy = false;
  const reply = receiveMessageOnPort(channel.port)?.message as BlockingReply;
  if ('failure' in reply) throw new ServiceError(reply.failure);
  return reply.result as Awaited<ReturnType<BlockingOperations[Name]>>;
}

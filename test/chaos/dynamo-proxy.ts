import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- the JSON of any request or answer
type Json = any;

export interface DynamoCall {
  /** Such as `PutItem`. */
  name: string;
  input: Json;
  /** Hands the request to the server. */
  forward(): Promise<Answer>;
  /** Settles when the caller has closed the connection. */
  abandoned: Promise<unknown>;
}

export interface Answer {
  status: number;
  body: Json;
}

/** Without an answer, the proxy hangs up. */
export type Handler = (call: DynamoCall) => Promise<Answer | undefined>;

const PASSED_HEADERS = ['authorization', 'content-type', 'x-amz-date', 'x-amz-target'];

/** Stands between one instance and the DynamoDB server. */
export async function startDynamoProxy(target: string, handle: Handler) {
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<Answer | undefined> {
    const name = String(request.headers['x-amz-target']).split('.')[1];
    // Scheduler's calls come here too. A producer goes on without them.
    if (!name) return { status: 403, body: {} };
    const abandoned = new Promise((resolve) => response.on('close', resolve));
    const input = JSON.parse(await text(request));
    const headers = Object.fromEntries(PASSED_HEADERS.map((header) => [header, String(request.headers[header])]));
    const forward = async () => {
      const reply = await fetch(target, { method: 'POST', headers, body: JSON.stringify(input) });
      return { status: reply.status, body: await reply.json() };
    };
    return handle({ name, input, forward, abandoned });
  }

  const server = createServer(async (request, response) => {
    // A killed instance leaves half a request.
    const reply = await answer(request, response).catch(() => undefined);
    if (reply) response.writeHead(reply.status).end(JSON.stringify(reply.body));
    else response.destroy();
  });
  server.keepAliveTimeout = 0;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    hangUp: () => server.closeIdleConnections(),
    close: () => server.close().closeAllConnections(),
  };
}

/** The task, or the producers' function, whose commit this call is. */
export function committedTask({ name, input }: DynamoCall): string | undefined {
  return name === 'PutItem' ? /^(.*)#(log#\d+|progress)$/.exec(input.Item.pk.S)?.[1] : undefined;
}

/** As DynamoDB refuses a call: a batch comes back unprocessed, and any other call fails. */
export function throttled({ name, input }: DynamoCall): Answer {
  if (name === 'BatchGetItem') return { status: 200, body: { Responses: {}, UnprocessedKeys: input.RequestItems } };
  if (name === 'BatchWriteItem') return { status: 200, body: { UnprocessedItems: input.RequestItems } };
  const __type = 'com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException';
  return { status: 400, body: { __type, message: 'The campaign throttles this call.' } };
}

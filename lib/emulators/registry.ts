// A schema registry in memory. It speaks Glue's API, and over one set of schemas Confluent's and Apicurio's 2 and 3.
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { messageOf } from '../support/errors.js';
import { apicurioRoutes } from './registry/apicurio.js';
import { confluentRoutes } from './registry/confluent.js';
import { glueRoutes } from './registry/glue.js';
import { Refusal, type Route } from './registry/route.js';
import { SchemaStore } from './registry/store.js';

export async function startRegistry(): Promise<{ url: string; close(): Promise<void> }> {
  const store = new SchemaStore();
  const routes = [...confluentRoutes(store), ...apicurioRoutes(store), ...glueRoutes()];
  const server = createServer((request, response) => {
    void answer(routes, request)
      .then((body) => ({ status: 200, body }), refused)
      .then(({ status, body }) => {
        const isText = typeof body === 'string';
        response.writeHead(status, { 'content-type': isText ? 'text/plain; charset=utf-8' : 'application/json' });
        response.end(isText ? body : JSON.stringify(body));
      });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

async function answer(routes: Route[], request: IncomingMessage): Promise<unknown> {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://registry');
  const body = await text(request);
  for (const [pattern, handle] of routes) {
    const match = pattern.exec(`${request.method} ${pathname.replace(/\/$/, '')}`);
    if (match)
      return handle({ query: searchParams, headers: request.headers, body }, ...match.slice(1).map(decodeURIComponent));
  }
  throw new Refusal(404, { error_code: 404, message: `the embedded registry has no ${request.method} ${pathname}` });
}

function refused(error: unknown): { status: number; body: unknown } {
  return error instanceof Refusal ? error : { status: 422, body: { error_code: 42201, message: messageOf(error) } };
}

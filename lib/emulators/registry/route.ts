import type { IncomingHttpHeaders } from 'node:http';

export interface Request {
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  body: string;
}

/** A pattern for `METHOD /path`, and what answers it: text as it is, and anything else as JSON. */
export type Route = [pattern: RegExp, handle: (request: Request, ...parts: string[]) => unknown];

/** Each `*` in the path is one part for the handler. `prefix` is a regular expression. */
export function route(method: string, prefix: string, path: string, handle: Route[1]): Route {
  return [new RegExp(`^${method} ${prefix}${path.replaceAll('*', '([^/]+)')}$`), handle];
}

export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly body: { message: string; error_code?: number; name?: string; __type?: string },
  ) {
    super(body.message);
  }
}

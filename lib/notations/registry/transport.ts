import { callBlocking, sleepBlocking } from '../../support/blocking.js';
import { ServiceError, SetupError } from '../../support/errors.js';
import type { HttpResponse } from '../../support/http.js';
import { basic, type ClientCredentials, type RegistryConnection } from './settings.js';

export interface Post {
  body: string;
  headers: Record<string, string>;
}

const TOKEN_MARGIN_MS = 30_000;
const DETAIL_LENGTH = 300;

/** HTTP to one registry, with credentials, time-outs and retries. It never throws `DataError`. */
export class RegistryHttp {
  private token?: { header: string; expiresAt: number };
  private turn = 0;

  constructor(private readonly connection: RegistryConnection) {}

  /** The body, or `undefined` if the registry says that there is no such thing. */
  text(path: string, post?: Post): string | undefined {
    const { status, body } = this.withRetries(path, post);
    if (status < 300) return body;
    const problem = parseObject(body);
    if (status === 404 && saysAbsent(problem)) return undefined;
    const detail = reasonIn(body) ?? 'no reason given';
    const advice =
      status === 401 || status === 403 ? ' Check its credentials.' : status === 404 ? ' Check its URL.' : '';
    throw new SetupError(`${this.name} answered ${status} to ${post ? 'POST' : 'GET'} ${path} (${detail}).${advice}`);
  }

  /** `isExpected` tells a registry's answer from that of a proxy or a login page. */
  json<Answer>(path: string, isExpected: (answer: Answer) => boolean, post?: Post): Answer | undefined {
    const body = this.text(path, post);
    if (body === undefined) return undefined;
    const answer = parseObject(body) as Answer | undefined;
    return answer && isExpected(answer) ? answer : this.unexpected(path);
  }

  unexpected(path: string): never {
    throw new ServiceError(`${this.name} did not answer ${path} as a schema registry does`);
  }

  private get url(): string {
    return this.connection.urls[this.turn % this.connection.urls.length] ?? '';
  }

  private get name(): string {
    return `the schema registry at ${this.url}`;
  }

  private withRetries(path: string, post: Post | undefined): HttpResponse {
    const { retries, retryWaitMs, urls, oauth } = this.connection;
    for (let attempt = 0; ; attempt++) {
      const isLast = attempt >= Math.max(retries, urls.length - 1);
      let failure: string;
      try {
        const response = this.send(this.url + path, { ...this.connection.headers, ...this.bearer() }, post);
        const tokenRefused = response.status === 401 && oauth && !isLast;
        if (tokenRefused) this.token = undefined;
        else if (!isTransient(response.status)) return response;
        const reason = reasonIn(response.body);
        failure = `status ${response.status}${reason ? `: ${reason}` : ''}`;
      } catch (error) {
        if (!(error instanceof ServiceError)) throw error;
        failure = error.message;
      }
      if (isLast) throw new ServiceError(`${this.name} is not available (${failure}; attempts: ${attempt + 1})`);
      this.turn++;
      sleepBlocking(retryWaitMs * 2 ** attempt);
    }
  }

  private send(url: string, headers: Record<string, string>, post: Post | undefined): HttpResponse {
    const { timeoutMs } = this.connection;
    const method = post ? 'POST' : 'GET';
    return callBlocking('http', {
      url,
      method,
      headers: { ...headers, ...post?.headers },
      body: post?.body,
      timeoutMs,
    });
  }

  private bearer(): Record<string, string> {
    const { oauth } = this.connection;
    if (!oauth) return {};
    if (!this.token || this.token.expiresAt <= Date.now()) this.token = this.fetchToken(oauth);
    return { authorization: this.token.header };
  }

  /** OAuth 2's client credentials grant. */
  private fetchToken({ tokenUrl, clientId, clientSecret, scope }: ClientCredentials): NonNullable<typeof this.token> {
    const { status, body } = this.send(
      tokenUrl,
      { authorization: basic(`${clientId}:${clientSecret}`) },
      {
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
        body: String(new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }) })),
      },
    );
    const { access_token: token, expires_in: seconds } = parseObject(body) ?? {};
    if (typeof token === 'string' && /^[!-~]+$/.test(token)) {
      return {
        header: `Bearer ${token}`,
        expiresAt: Date.now() + Number(seconds ?? Infinity) * 1000 - TOKEN_MARGIN_MS,
      };
    }
    const message = `the token endpoint of ${this.name} answered ${status} without a token`;
    throw isTransient(status) ? new ServiceError(message) : new SetupError(message);
  }
}

/** Apicurio may give its reason only as the first line of a stack trace, and its web server as plain text. */
function reasonIn(body: string): string | undefined {
  const problem = parseObject(body);
  const reasons = problem
    ? [problem.message, problem.title, problem.detail, problem.name]
    : [body.replace(/^\s*<[^]*/, '')];
  const reason = reasons.find((text): text is string => typeof text === 'string' && text.trim() !== '');
  return reason
    ?.trim()
    .split(/\n\s*at /)[0]
    ?.slice(0, DETAIL_LENGTH);
}

function isTransient(status: number): boolean {
  return status >= 500 || status === 408 || status === 429;
}

/** A 404 for a wrong URL must not pass for an unknown schema id, or good records would be skipped as bad ones. */
function saysAbsent(problem: Record<string, unknown> | undefined): boolean {
  return /^404\d\d$/.test(String(problem?.error_code)) || /^\w+NotFoundException$/.test(String(problem?.name));
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const parsed: unknown = JSON.parse(text);
    return typeof parsed === 'object' && parsed !== null ? (parsed as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

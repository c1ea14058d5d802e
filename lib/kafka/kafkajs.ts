// The only file that knows kafkajs. It uses internals (the connection, SASL and the request codecs), so the version
// is pinned. kafkajs's own cluster, producer and consumer are left out: see docs/kafka-client.md.
import { connect as connectTcp, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import KafkaJsConnection from 'kafkajs/src/network/connection.js';
import Encoder from 'kafkajs/src/protocol/encoder.js';
import errors from 'kafkajs/src/protocol/error.js';
import apiKeys from 'kafkajs/src/protocol/requests/apiKeys.js';
import protocol from 'kafkajs/src/protocol/requests/index.js';
import { messageOf } from '../support/errors.js';
import { authenticationFailure, connectionFailure, KafkaFailure, withDeadline } from './failure.js';
import type { BrokerError, ConnectionPhase } from './failure.js';
import type { Login, Security } from './security.js';
import type { KafkaTimeouts } from './settings.js';

export interface Address {
  host: string;
  port: number;
}

interface Coded {
  errorCode: number;
}

type ByTopic<Partition> = { topic: string; partitions: ({ partition: number } & Partition)[] }[];

export interface TransactionOwner {
  transactionalId: string;
  producerId: string;
  producerEpoch: number;
}

/** The requests that kafkajs encodes and decodes for us. It gives 64-bit numbers as text. */
interface Calls {
  ApiVersions: [object, { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] }];
  DescribeConfigs: [
    { resources: { type: number; name: string }[] },
    { resources: (Coded & { configEntries: { configName: string; configValue: string | null }[] })[] },
  ];
  InitProducerId: [
    { transactionalId?: string; transactionTimeout: number },
    Coded & { producerId: string; producerEpoch: number },
  ];
  AddPartitionsToTxn: [
    TransactionOwner & { topics: { topic: string; partitions: number[] }[] },
    { errors: { topic: string; partitionErrors: Coded[] }[] },
  ];
  AddOffsetsToTxn: [TransactionOwner & { groupId: string }, Coded];
  TxnOffsetCommit: [
    TransactionOwner & { groupId: string; topics: ByTopic<{ offset: number; metadata: string }> },
    { topics: ByTopic<Coded> },
  ];
  EndTxn: [TransactionOwner & { transactionResult: boolean }, Coded];
  ListOffsets: [
    { isolationLevel: number; topics: ByTopic<{ timestamp: number }> },
    { responses: ByTopic<Coded & { offset: string }> },
  ];
  CreateTopics: [
    {
      topics: { topic: string; numPartitions: number; configEntries: { name: string; value: string }[] }[];
      timeout: number;
    },
    { topicErrors: (Coded & { errorMessage: string | null })[] },
  ];
  DeleteTopics: [{ topics: string[]; timeout: number }, { topicErrors: (Coded & { topic: string })[] }];
  GroupCoordinator: [{ groupId: string; coordinatorType: number }, Coded & { coordinator: Address }];
  DescribeGroups: [{ groupIds: string[] }, { groups: (Coded & { members: object[] })[] }];
  OffsetCommit: [
    { groupId: string; groupGenerationId: number; memberId: string; topics: ByTopic<{ offset: number }> },
    { responses: ByTopic<Coded> },
  ];
  OffsetFetch: [
    { groupId: string; topics: ByTopic<object> },
    Coded & { responses: ByTopic<Coded & { offset: string }> },
  ];
}

/** The folder of kafkajs's codec for each call, and for signing in. The artifact leaves out all others. */
export const KAFKAJS_CODECS: Record<keyof Calls | 'SaslHandshake' | 'SaslAuthenticate', string> = {
  ApiVersions: 'apiVersions',
  DescribeConfigs: 'describeConfigs',
  InitProducerId: 'initProducerId',
  AddPartitionsToTxn: 'addPartitionsToTxn',
  AddOffsetsToTxn: 'addOffsetsToTxn',
  TxnOffsetCommit: 'txnOffsetCommit',
  EndTxn: 'endTxn',
  ListOffsets: 'listOffsets',
  CreateTopics: 'createTopics',
  DeleteTopics: 'deleteTopics',
  GroupCoordinator: 'findCoordinator',
  DescribeGroups: 'describeGroups',
  OffsetCommit: 'offsetCommit',
  OffsetFetch: 'offsetFetch',
  SaslHandshake: 'saslHandshake',
  SaslAuthenticate: 'saslAuthenticate',
};

/** A request that we encode and decode ourselves. */
export interface RawRequest<Answer extends { throttleTime: number }> {
  api: 'Produce' | 'Fetch' | 'Metadata' | 'OffsetFetch' | 'IncrementalAlterConfigs';
  version: number;
  body: Buffer[];
  decode(response: Buffer): Answer;
}

export interface ConnectionSettings extends Security {
  clientId: string;
  timeouts: KafkaTimeouts;
}

/** Codes that kafkajs does not know. */
const NEWER_ERRORS: Record<number, BrokerError> = {
  90: { type: 'PRODUCER_FENCED', message: 'A newer producer has the same transactional id', retriable: false },
  89: { type: 'THROTTLING_QUOTA_EXCEEDED', message: 'A quota of the cluster is used up', retriable: true },
  100: { type: 'UNKNOWN_TOPIC_ID', message: 'The broker knows no topic with this id', retriable: true },
  103: { type: 'INCONSISTENT_TOPIC_ID', message: 'The topic has another id on this broker', retriable: true },
  120: { type: 'TRANSACTION_ABORTABLE', message: 'The transaction has to be aborted', retriable: false },
};

export function brokerError(code: number): BrokerError {
  const { type, message, retriable } = NEWER_ERRORS[code] ?? errors.createErrorFromCode(code);
  return { type, message, retriable };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

// kafkajs's log is dropped, since it could show a SASL exchange. Every failure reaches the caller as an error.
const ignore = () => {};
const silentLogger = { debug: ignore, info: ignore, warn: ignore, error: ignore, namespace: () => silentLogger };
const keep = <T>(answer: T) => answer;
const SOCKET_FAULT = /Closed connection|Connection error|Not connected/;

/** One socket to one broker. It is never opened twice: after any failure it stays closed. */
export class Connection {
  /** When opening it or a request on it failed. */
  failedAt?: number;
  /** Settles when the connection is open and authenticated. Requests wait for it by themselves. */
  private readonly ready: Promise<void>;
  private readonly inner;
  private socket?: Socket;
  private phase: ConnectionPhase = 'tcp';
  private failure?: KafkaFailure;
  private versions: Record<number, { minVersion: number; maxVersion: number }> = {};
  private usedAt = Date.now();
  private underWay = 0;

  constructor(
    private readonly address: Address,
    private readonly settings: ConnectionSettings,
  ) {
    this.inner = new KafkaJsConnection({
      ...address,
      clientId: settings.clientId,
      sasl: settings.login && saslOptions(settings.login),
      logger: silentLogger,
      socketFactory: ({ onConnect }: { onConnect(): void }) => this.openSocket(onConnect),
      // Our own deadlines apply instead. kafkajs would poll for its own, and keep the dead socket afterwards.
      connectionTimeout: 2 ** 31 - 1,
      enforceRequestTimeout: false,
    });
    // With nothing queued, kafkajs re-arms a timer with a negative delay for ever (tulios/kafkajs#1751).
    const queue = this.inner.requestQueue;
    const schedule = queue.scheduleCheckPendingRequests.bind(queue);
    queue.scheduleCheckPendingRequests = () => queue.pending.length > 0 && schedule();
    this.ready = this.guard(this.open(), settings.timeouts.connect);
    this.ready.catch(ignore);
  }

  /** Idle time is measured on the wall clock, which goes on while Lambda freezes the process. */
  get isUsable(): boolean {
    const isClosed = this.failure !== undefined || this.socket?.writable === false;
    return !isClosed && Date.now() - this.usedAt <= this.settings.timeouts.idle;
  }

  async supports(api: keyof Calls | RawRequest<never>['api'], version: number): Promise<boolean> {
    await this.ready;
    return (this.versions[apiKeys[api]]?.maxVersion ?? -1) >= version;
  }

  /** Error codes in the answer are left to the caller. */
  async call<Api extends keyof Calls>(api: Api, parameters: Calls[Api][0]): Promise<Calls[Api][1]> {
    await this.ready;
    const { request, response } = protocol.lookup(this.versions)(apiKeys[api], protocol.requests[api])(parameters);
    return this.exchange(request, response.decode);
  }

  async send<Answer extends { throttleTime: number }>({ api, version, body, decode }: RawRequest<Answer>) {
    if (!(await this.supports(api, version))) {
      throw new KafkaFailure(`The broker at ${formatAddress(this.address)} is older than Kafka 2.4.`, 'never');
    }
    const encoder = new Encoder(body.reduce((size, part) => size + part.length, 0));
    for (const part of body) encoder.writeBuffer(part);
    const request = { apiKey: apiKeys[api], apiName: api, apiVersion: version, encode: () => encoder };
    const answer = await this.exchange<Answer>(request, decode);
    this.inner.requestQueue.maybeThrottle(answer.throttleTime);
    return answer;
  }

  /** Fails what is under way, and returns the first reason for which the connection was closed. */
  close(reason = new KafkaFailure('The connection to Kafka was closed.', 'fully')): KafkaFailure {
    this.failure ??= reason;
    // The error event makes kafkajs reject its requests and clear its timers.
    this.socket?.destroy(this.failure);
    return this.failure;
  }

  closeIfIdle(): void {
    if (this.underWay === 0) this.close();
  }

  private openSocket(onConnect: () => void): Socket {
    const { tls } = this.settings;
    const servername = isIP(this.address.host) ? undefined : this.address.host;
    const socket = tls
      ? connectTls({ ...this.address, servername, ...tls }, onConnect).once('connect', () => (this.phase = 'tls'))
      : connectTcp(this.address, onConnect);
    // A request's deadline keeps the process alive, so an idle socket need not.
    return (this.socket = socket.setNoDelay(true).setKeepAlive(true, 60_000).unref());
  }

  private async open(): Promise<void> {
    await this.inner.connect();
    this.phase = 'greeting';
    const { apiVersions }: Calls['ApiVersions'][1] = await this.inner.send(
      protocol.requests.ApiVersions.protocol({ version: 2 })(),
    );
    this.versions = Object.fromEntries(apiVersions.map((range) => [range.apiKey, range]));
    this.inner.setVersions(this.versions);
    this.inner.setSupportAuthenticationProtocol(true);
    this.phase = 'authentication';
    await this.inner.authenticate();
    // A SASL port answers the first request without a login and closes on the next, so nothing is proven yet.
    this.phase = this.settings.login ? 'open' : 'unproven';
  }

  private async exchange<Answer>(request: object, decode: (response: Buffer) => unknown): Promise<Answer> {
    this.usedAt = Date.now();
    const throttled = Math.max(0, this.inner.requestQueue.throttledUntil - this.usedAt);
    const sent = this.inner.send({ request, response: { decode, parse: keep } });
    const answer = await this.guard<Answer>(sent, this.settings.timeouts.request + throttled);
    this.phase = 'open';
    return answer;
  }

  private async guard<T>(work: Promise<T>, milliseconds: number): Promise<T> {
    const silence = () => Object.assign(new Error(`no answer in ${milliseconds} ms`), { code: 'ETIMEDOUT' });
    this.underWay++;
    try {
      return await withDeadline(work, milliseconds, silence);
    } catch (error) {
      this.failedAt ??= Date.now();
      throw this.close(this.explain(error));
    } finally {
      this.underWay--;
    }
  }

  private explain(error: unknown): KafkaFailure {
    const { name, code } = error as { name: string; code?: unknown };
    const address = formatAddress(this.address);
    const message = messageOf(error);
    const detail = message.replace(/^Connection error: ?/, '').trim() || String(code);
    const isSigningIn = this.phase === 'authentication' || name === 'KafkaJSSASLAuthenticationError';
    if (this.settings.login && isSigningIn && code !== 'ETIMEDOUT' && !SOCKET_FAULT.test(message)) {
      return authenticationFailure(address, this.settings.login.mechanism, detail);
    }
    // kafkajs drops the code of an error that is thrown while the socket is made, which only a bad key causes.
    const nodeCode = this.socket ? (typeof code === 'string' ? code : undefined) : 'ERR_OSSL';
    return connectionFailure({ address, phase: this.phase, code: nodeCode, detail });
  }
}

/** Returns a copy, since kafkajs changes the object. */
function saslOptions(login: Login): object {
  if (login.mechanism !== 'aws-iam') return { ...login };
  return { mechanism: 'oauthbearer', oauthBearerProvider: async () => ({ value: await login.token() }) };
}

import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SetupError } from '../types/errors.js';
import { KafkaFailure, refusal, withDeadline } from './failure.js';
import { brokerError, Connection, formatAddress, type Address } from './kafkajs.js';
import { securityOf, type Security } from './security.js';
import type { KafkaSettings, KafkaTimeouts } from './settings.js';

const DEFAULT_TIMEOUTS: KafkaTimeouts = { connect: 5_000, request: 15_000, retry: 20_000, idle: 120_000 };
const BRIEF_RETRY = 2_000;
const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 1_000;
const METADATA_MAX_AGE = 30_000;
const UNKNOWN_TOPIC = 3;

export interface TopicLayout {
  /** By partition. One that is between leaders has none. */
  leaders: (Address | undefined)[];
}

export interface Lookup {
  fresh?: boolean;
  /** Lets a broker that creates topics on first use do so, as Java's producer does. */
  mayCreate?: boolean;
}

/** The connections to a cluster, and what is known of its topics. Nothing is opened before it is needed. */
export class Cluster {
  readonly timeouts: KafkaTimeouts;
  private readonly bootstrap: Address[];
  private readonly connections = new Map<string, Connection>();
  private readonly layouts = new Map<string, { layout: Promise<TopicLayout>; expiresAt: number }>();
  private security?: Promise<Security>;
  private nextBootstrap: number;
  private readonly closing = new AbortController();

  constructor(private readonly settings: KafkaSettings) {
    if (settings.brokers.length === 0) throw new SetupError('No Kafka bootstrap server is given.');
    this.bootstrap = settings.brokers.map(parseAddress);
    this.nextBootstrap = Math.floor(Math.random() * this.bootstrap.length);
    this.timeouts = { ...DEFAULT_TIMEOUTS, ...settings.timeouts };
  }

  /** Repeats `attempt`, with new metadata, for as long as its failure deserves. Other errors pass unchanged. */
  async retrying<T>(attempt: () => Promise<T>): Promise<T> {
    let deadline = Date.now() + this.timeouts.retry;
    for (let failures = 1; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof KafkaFailure)) throw error;
        this.forgetAfter(error);
        if (error.retry === 'briefly') deadline = Math.min(deadline, Date.now() + BRIEF_RETRY);
        // However slow the attempts were, each bootstrap server gets one, and a stale socket is replaced.
        const isSpent = failures > this.bootstrap.length && Date.now() >= deadline;
        if (error.retry === 'never' || isSpent) throw error;
        const pause = Math.min(FIRST_PAUSE * 2 ** (failures - 1), LONGEST_PAUSE) * (0.75 + Math.random() / 2);
        await sleep(pause, undefined, { signal: this.closing.signal }).catch(() => this.failIfClosed());
      }
    }
  }

  async connectionTo(address: Address): Promise<Connection> {
    this.failIfClosed();
    const name = formatAddress(address);
    if (this.connections.get(name)?.isUsable) return this.connections.get(name)!;
    this.security ??= this.loadSecurity();
    const security = await this.security.catch((error: unknown) => {
      this.security = undefined;
      throw error;
    });
    this.failIfClosed();
    const current = this.connections.get(name);
    if (current?.isUsable) return current;
    current?.close();
    const connection = new Connection(
      { host: address.host, port: address.port },
      { ...security, clientId: this.settings.clientId ?? 'ksml-lambda', timeouts: this.timeouts },
    );
    this.connections.set(name, connection);
    return connection;
  }

  async anyConnection(): Promise<Connection> {
    for (const connection of this.connections.values()) if (connection.isProven) return connection;
    return this.connectionTo(this.bootstrap[this.nextBootstrap++ % this.bootstrap.length]!);
  }

  layout(topic: string, { fresh = false, mayCreate = false }: Lookup = {}): Promise<TopicLayout> {
    const known = this.layouts.get(topic);
    if (known && !fresh && Date.now() < known.expiresAt) return known.layout;
    const layout = this.describe(topic, mayCreate).then((found) => {
      if (!found) throw refusal(brokerError(UNKNOWN_TOPIC), `describe topic "${topic}"`);
      return found;
    });
    this.layouts.set(topic, { layout, expiresAt: Date.now() + METADATA_MAX_AGE });
    layout.catch(() => this.layouts.delete(topic));
    return layout;
  }

  /** Asks a broker. A topic that does not exist has no layout. */
  async describe(topic: string, mayCreate = false): Promise<TopicLayout | undefined> {
    const connection = await this.anyConnection();
    const metadata = await connection.call('Metadata', { topics: [topic], allowAutoTopicCreation: mayCreate });
    const { topicErrorCode, partitionMetadata } = metadata.topicMetadata[0]!;
    if (topicErrorCode === UNKNOWN_TOPIC) return undefined;
    check(topicErrorCode, `describe topic "${topic}"`);
    const leaders: TopicLayout['leaders'] = [];
    for (const { partitionId, leader } of partitionMetadata) {
      leaders[partitionId] = metadata.brokers.find(({ nodeId }) => nodeId === leader);
    }
    return { leaders };
  }

  async leaderOf(topic: string, partition: number): Promise<Connection> {
    const { leaders } = await this.layout(topic);
    const leader = leaders[partition];
    if (leader) return this.connectionTo(leader);
    throw partition < leaders.length
      ? new KafkaFailure(`Partition ${partition} of topic "${topic}" has no leader.`, 'fully')
      : new KafkaFailure(`Topic "${topic}" has no partition ${partition}: it has ${leaders.length}.`, 'briefly');
  }

  close(): void {
    this.closing.abort();
    for (const connection of this.connections.values()) connection.close();
    this.connections.clear();
  }

  private forgetAfter({ suspect }: KafkaFailure): void {
    this.layouts.clear();
    if (suspect === 'secrets') this.security = undefined;
    // What silenced one socket has probably silenced the others, and each would cost a time-out to find.
    if (suspect === 'sockets') for (const connection of this.connections.values()) connection.closeIfIdle();
  }

  private failIfClosed(): void {
    if (this.closing.signal.aborted) throw new KafkaFailure('The Kafka client is closed.', 'never');
  }

  private async loadSecurity(): Promise<Security> {
    const { secrets = async () => ({}) } = this.settings;
    const silence = () => new Error('no answer in time; a VPC needs NAT or an endpoint for Secrets Manager');
    try {
      return securityOf(this.settings, await withDeadline(secrets(), this.timeouts.request, silence));
    } catch (error) {
      if (error instanceof SetupError) throw error;
      throw new KafkaFailure(`Cannot read the Kafka secret: ${messageOf(error)}`, 'briefly');
    }
  }
}

/** Throws unless the broker's code means success. `action` completes "Kafka refused to". */
export function check(errorCode: number, action: string): void {
  if (errorCode !== 0) throw refusal(brokerError(errorCode), action);
}

function parseAddress(text: string): Address {
  // Java's client lets a listener name stand in front.
  const match = /^(?:\w+:\/\/)?(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i.exec(text.trim());
  const port = Number(match?.[3]);
  if (!match || port < 1 || port > 65_535) throw new SetupError(`The Kafka broker "${text}" is not HOST:PORT.`);
  return { host: match[1] ?? match[2]!, port };
}

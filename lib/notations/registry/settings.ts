// A notation's settings under the names that Confluent's and Apicurio's Java serializers give them.
import { unescape } from 'node:querystring';
import { SetupError } from '../../support/errors.js';
import type { Side } from '../codec.js';
import type { NotationContext } from '../notation.js';

export interface ClientCredentials {
  tokenUrl: string;
  clientId: string;
  clientSecret: string;
  scope?: string;
}

export interface RegistryConnection {
  /** Tried in turn. They hold no credentials, so messages may show them. */
  urls: string[];
  headers: Record<string, string>;
  oauth?: ClientCredentials;
  timeoutMs: number;
  retries: number;
  retryWaitMs: number;
}

export interface SchemaChoice {
  /** Which schema a record is written with: its own, which is registered or looked up, the latest, or a fixed id. */
  write: 'register' | 'find' | 'latest' | number;
  autoRegisterKey: string;
  idBytes: 4 | 8;
  subject(topic: string, side: Side, recordName: string | undefined): string;
}

const DEFAULT_TIMEOUT_MS = 5000;
/** Below the limit of a blocking call. */
const LONGEST_TIMEOUT_MS = 25_000;

export class RegistrySettings {
  constructor(readonly context: NotationContext) {}

  /** The first of these keys that is set. Confluent's client keys may carry the prefix `schema.registry.`. */
  text(...keys: string[]): string | undefined {
    const { config } = this.context;
    const values = keys.flatMap((key) => [config[key], config[`schema.registry.${key}`]]);
    return values.map((value) => value?.trim()).find(Boolean);
  }

  flag(...keys: string[]): boolean | undefined {
    const value = this.text(...keys)?.toLowerCase();
    if (value === undefined) return undefined;
    return value === 'true' || value === 'false' ? value === 'true' : this.refuse(`${keys[0]} must be true or false`);
  }

  count(...keys: string[]): number | undefined {
    const value = this.text(...keys);
    if (value === undefined) return undefined;
    return /^-?\d+$/.test(value) ? Number(value) : this.refuse(`${keys[0]} must be a whole number`);
  }

  refuse(problem: string): never {
    throw new SetupError(`notation "${this.context.name}": ${problem}`);
  }
}

export function connectionOf(settings: RegistrySettings): RegistryConnection {
  const urlKey = settings.context.vendor === 'apicurio' ? 'apicurio.registry.url' : 'schema.registry.url';
  const listed =
    settings.text(urlKey) ?? settings.refuse(`it needs a schema registry. Set ${urlKey} in ksml-runner.yaml.`);
  const urls = listed.split(',').map((url) => httpUrl(url, urlKey, settings));
  const headers = Object.entries({
    authorization: authorization(settings, urls),
    'target-sr-cluster': settings.text('bearer.auth.logical.cluster'),
    'confluent-identity-pool-id': settings.text('bearer.auth.identity.pool.id'),
  }).filter((header): header is [string, string] => header[1] !== undefined);
  // Left to `fetch`, the error would quote the credential.
  if (headers.some(([, value]) => /[^ -~]/.test(value)))
    settings.refuse('a bearer.auth setting is not printable ASCII');
  return {
    urls: urls.map((url) => url.origin + url.pathname.replace(/\/+$/, '')),
    headers: Object.fromEntries(headers),
    oauth: clientCredentials(settings),
    timeoutMs: Math.min(
      Math.max(settings.count('http.read.timeout.ms') ?? 0, 0) || DEFAULT_TIMEOUT_MS,
      LONGEST_TIMEOUT_MS,
    ),
    retries: settings.count('max.retries', 'apicurio.registry.retry-count') ?? 2,
    retryWaitMs: settings.count('retries.wait.ms', 'apicurio.registry.retry-backoff-ms') ?? 200,
  };
}

export function httpUrl(text: string, key: string, settings: RegistrySettings): URL {
  const url = URL.canParse(text.trim()) ? new URL(text.trim()) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url : settings.refuse(`${key} must be an http or https URL`);
}

export function basic(userInfo: string): string {
  return `Basic ${Buffer.from(userInfo).toString('base64')}`;
}

/** Apicurio 2 and 3 name their credentials differently. */
function apicurioAuth(key: string): string[] {
  return [`apicurio.auth.${key}`, `apicurio.registry.auth.${key}`];
}

function authorization(settings: RegistrySettings, urls: URL[]): string | undefined {
  const token = settings.text('bearer.auth.token');
  if (token) return `Bearer ${token}`;
  const user = settings.text(...apicurioAuth('username'));
  if (user) return basic(`${user}:${settings.text(...apicurioAuth('password')) ?? ''}`);
  const userInfo = settings.text('basic.auth.user.info');
  if (userInfo) return basic(userInfo);
  if (settings.text('basic.auth.credentials.source') === 'SASL_INHERIT') {
    settings.refuse('basic.auth.credentials.source SASL_INHERIT is not supported. Set basic.auth.user.info.');
  }
  const url = urls.find(({ username }) => username);
  return url && basic(unescape(`${url.username}:${url.password}`));
}

function clientCredentials(settings: RegistrySettings): ClientCredentials | undefined {
  const setting = (confluent: string, apicurio: string) =>
    settings.text(`bearer.auth.${confluent}`, ...apicurioAuth(apicurio));
  const endpoint = setting('issuer.endpoint.url', 'service.token.endpoint');
  if (!endpoint) return undefined;
  const { origin, pathname, search } = httpUrl(endpoint, 'the token endpoint', settings);
  return {
    tokenUrl: origin + pathname + search,
    clientId: setting('client.id', 'client.id') ?? settings.refuse('the token endpoint needs a client id'),
    clientSecret:
      setting('client.secret', 'client.secret') ?? settings.refuse('the token endpoint needs a client secret'),
    scope: setting('scope', 'client.scope'),
  };
}

export function schemaChoiceOf(settings: RegistrySettings, isAvro: boolean): SchemaChoice {
  return settings.context.vendor === 'apicurio' ? apicurioChoice(settings, isAvro) : confluentChoice(settings);
}

function confluentChoice(settings: RegistrySettings): SchemaChoice {
  const autoRegisterKey = 'auto.register.schemas';
  const fixedId = settings.count('use.schema.id') ?? -1;
  const otherwise = fixedId >= 0 ? fixedId : settings.flag('use.latest.version') ? 'latest' : 'find';
  return {
    write: (settings.flag(autoRegisterKey) ?? true) ? 'register' : otherwise,
    autoRegisterKey,
    idBytes: 4,
    subject: (topic, side, record) => subjectBy(`${side}.subject.name.strategy`, settings, topic, side, record),
  };
}

function apicurioChoice(settings: RegistrySettings, isAvro: boolean): SchemaChoice {
  if (settings.flag('apicurio.registry.headers.enabled')) {
    settings.refuse('schema ids in record headers are not supported. Set apicurio.registry.headers.enabled to false.');
  }
  const autoRegisterKey = 'apicurio.registry.auto-register';
  // KSML looks for the latest Avro schema by default, since a lookup by content misses nested types.
  const otherwise = (settings.flag('apicurio.registry.find-latest') ?? isAvro) ? 'latest' : 'find';
  return {
    write: settings.flag(autoRegisterKey) ? 'register' : otherwise,
    autoRegisterKey,
    idBytes: /(Default|8Byte)IdHandler$/.test(settings.text('apicurio.registry.id-handler') ?? '') ? 8 : 4,
    subject: (topic, side, record) =>
      settings.text('apicurio.registry.artifact.artifact-id') ??
      subjectBy('apicurio.registry.artifact-resolver-strategy', settings, topic, side, record),
  };
}

function subjectBy(
  key: string,
  settings: RegistrySettings,
  topic: string,
  side: Side,
  record: string | undefined,
): string {
  const strategy = settings.text(key)?.split('.').at(-1) ?? 'TopicNameStrategy';
  const name = () => record ?? settings.refuse(`${strategy} needs a type with a named schema`);
  switch (strategy) {
    case 'TopicNameStrategy':
    case 'TopicIdStrategy':
      return `${topic}-${side}`;
    case 'SimpleTopicIdStrategy':
      return topic;
    case 'RecordNameStrategy':
    case 'QualifiedRecordIdStrategy':
      return name();
    case 'TopicRecordNameStrategy':
      return `${topic}-${name()}`;
    default:
      return settings.refuse(`the ${key} ${strategy} is not supported`);
  }
}

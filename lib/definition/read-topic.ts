import { KsmlError, messageOf } from '../support/errors.js';
import type { DataType } from '../values/data-type.js';
import { parseDuration } from './duration.js';
import type { Field, Fields } from './fields.js';
import { sentence, suggest } from './findings.js';
import type { TopicKind } from './language/keys.js';
import { STREAM_KEYS, TABLE_KEYS, TARGET_KEYS } from './language/sections.js';
import type { TopicDefinition } from './model.js';
import { readFunction } from './read-function.js';
import { readStore } from './read-store.js';
import type { Scope } from './scope.js';

const KEYS = { sink: TARGET_KEYS, stream: STREAM_KEYS, table: TABLE_KEYS, globalTable: TABLE_KEYS };

export function readNamedTopic(field: Field, kind: TopicKind, scope: Scope): Promise<TopicDefinition | undefined> {
  return readBody(field, kind, scope, field.name);
}

/** A topic that is written: the name of a stream or table, or an inline topic. */
export async function readTarget(field: Field, scope: Scope): Promise<TopicDefinition | undefined> {
  if (field.node.kind !== 'scalar') return readBody(field, 'sink', scope);
  return scope.topics.find(field, scope.topics.names().length > 0 ? '' : ' Declare it under "streams".');
}

/** A topic that is read. Without `kind`, a name may be of any kind, and an inline topic is a stream. */
export async function readSource(field: Field, scope: Scope, kind?: TopicKind): Promise<TopicDefinition | undefined> {
  if (field.node.kind !== 'scalar') return readBody(field, kind ?? 'stream', scope);
  const isResult = scope.results.includes(field.node.text);
  const topic = scope.topics.find(field, isResult ? ' The result of a pipeline cannot be used here.' : '');
  if (!topic) return undefined;
  if (kind && topic.kind !== kind) {
    return field.error(`"${topic.name}" is a ${topic.kind}, but "${field.name}" needs a ${kind}.`);
  }
  const lacking = (['keyType', 'valueType'] as const).filter((key) => !topic[key]);
  if (lacking.length === 0) return topic;
  const keys = lacking.map((key) => `"${key}"`).join(' and ');
  return field.report.error(topic.at, `The ${topic.kind} "${topic.name}" is read, so it needs ${keys}.`);
}

export function readTopicName(field: Field | undefined): string | undefined {
  const name = field?.text();
  if (name !== undefined && !/^[\w.-]{1,249}$/.test(name)) {
    field?.warn(`Kafka will refuse the topic "${name}": a name has 1 to 249 ASCII letters, digits, ".", "_" or "-".`);
  }
  return name;
}

async function readBody(field: Field, role: TopicKind | 'sink', scope: Scope, name?: string) {
  const kind = role === 'sink' ? 'stream' : role;
  const keys = KEYS[role];
  const fields = field.fields(name === undefined ? `the inline ${kind}` : `the ${kind} "${name}"`);
  if (!fields) return undefined;
  fields.check(keys, [TABLE_KEYS]);
  const get = (key: string) => (key in keys ? fields.get(key) : undefined);
  const topic = readTopicName(get('topic'));
  if (topic !== undefined && kind !== 'stream') scope.impliedStores.add(topic);

  const definition: TopicDefinition = {
    kind,
    name,
    topic: topic ?? '',
    keyType: await readType(fields, 'keyType', role, scope, name),
    valueType: await readType(fields, 'valueType', role, scope, name),
    offsetReset: readOffsetReset(get('offsetResetPolicy')),
    timestampExtractor: await readFunction(get('timestampExtractor'), 'timestampExtractor', scope),
    partitioner: await readFunction(get('partitioner'), 'streamPartitioner', scope),
    store: readStore(get('store'), 'keyValue', scope),
    at: field.at,
  };
  if (definition.store && definition.store.type !== 'keyValue') {
    get('store')?.error(`A ${kind} needs a keyValue store, not a ${definition.store.type} store.`);
  }
  return definition;
}

async function readType(
  fields: Fields,
  key: string,
  role: TopicKind | 'sink',
  scope: Scope,
  name?: string,
): Promise<DataType | undefined> {
  const written = fields.written(key);
  // YAML's null is also the name of a type.
  const field = role !== 'sink' && written?.node.source === 'null' ? written : fields.get(key);
  const mayBeOnlyWritten = role === 'sink' || (role === 'stream' && name !== undefined);
  if (!field) return mayBeOnlyWritten ? undefined : fields.missing(key);

  const type = await scope.tryType(field, true);
  if (!(type instanceof KsmlError)) return type;
  const offTopic = await scope.tryType(field, false);
  if (offTopic instanceof KsmlError || role !== 'stream' || name === undefined) return scope.refuseType(field, type);
  // KSML looks for a stream's wire format only when the stream is used.
  const message = sentence(type.message);
  scope.lastChecks.push(() => (scope.topics.used.has(name) ? field.error(message) : field.warn(message)));
  return offTopic;
}

function readOffsetReset(field: Field | undefined): TopicDefinition['offsetReset'] {
  const text = field?.text()?.trim();
  if (!field || !text) return undefined;
  const policy = text.toLowerCase();
  if (policy === 'earliest' || policy === 'latest' || policy === 'none') return { policy };
  const duration = /^by_duration:(.*)$/s.exec(policy)?.[1];
  if (duration === undefined) {
    const policies = ['earliest', 'latest', 'none', 'by_duration:<duration>'];
    return field.error(`Unknown offsetResetPolicy "${text}".${suggest(text, policies)}`);
  }
  try {
    return { policy: 'by_duration', duration: isoDuration(duration) ?? parseDuration(duration) };
  } catch (error) {
    return field.error(messageOf(error));
  }
}

/** Kafka's own form of `by_duration`, such as `PT1H30M`, which KSML passes on. */
function isoDuration(text: string): number | undefined {
  const match = /^p(?=.)(?:(\d+)d)?(?:t(?=.)(?:(\d+)h)?(?:(\d+)m)?(?:(\d+(?:\.\d+)?)s)?)?$/.exec(text);
  if (!match) return undefined;
  const [days = 0, hours = 0, minutes = 0, seconds = 0] = match.slice(1).map((part) => Number(part ?? 0));
  return Math.round((((days * 24 + hours) * 60 + minutes) * 60 + seconds) * 1000);
}

import type { DataType } from '../values/data-type.js';
import type { Field, Fields } from './fields.js';
import { didYouMean } from './findings.js';
import { PRODUCER_KEYS } from './language/sections.js';
import type { ProducerDefinition, TopicDefinition } from './model.js';
import { readFunction } from './read-function.js';
import { readTarget, readTopicName } from './read-topic.js';
import type { Scope } from './scope.js';

const LARGEST_BATCH = 1000;

export async function readProducer(field: Field, scope: Scope): Promise<ProducerDefinition | undefined> {
  const faults = field.report.faults;
  const fields = field.fields(`the producer "${field.name}"`)?.check(PRODUCER_KEYS);
  if (!fields) return undefined;
  const generator = await readFunction(fields.written('generator'), 'generator', scope);
  const condition = await readFunction(fields.get('condition'), 'predicate', scope);
  const until = await readFunction(fields.get('until'), 'predicate', scope);
  const target = await readDestination(fields.get('to'), scope);
  const pace = readPace(fields);
  if (!generator || !target || field.report.faults > faults) return undefined;

  const pair = pairOf(generator.resultType);
  if (generator.resultType && !pair && !['any', 'union'].includes(generator.resultType.kind)) {
    return fields
      .get('generator')
      ?.error('The resultType of a generator is a pair or a list of pairs, such as (string, json).');
  }
  const [keyType, valueType] = [target.keyType ?? pair?.[0], target.valueType ?? pair?.[1]];
  if (!keyType || !valueType || [keyType, valueType].some(({ kind }) => kind === 'any' || kind === 'tuple')) {
    return fields
      .get('to')
      ?.error(
        `The topic "${target.topic}" needs "keyType" and "valueType", or its generator a resultType that a topic ` +
          'can hold, such as (string, json).',
      );
  }
  return {
    name: field.name,
    generator,
    to: { ...target, keyType, valueType },
    condition,
    until,
    ...pace,
    at: field.at,
  };
}

async function readDestination(field: Field | undefined, scope: Scope): Promise<TopicDefinition | undefined> {
  if (!field) return undefined;
  if (field.node.kind !== 'scalar' || scope.topics.has(field.node.text)) return readTarget(field, scope);
  if (scope.topics.refuseLists()) return undefined;
  const topic = readTopicName(field) ?? '';
  const isDeclared = scope.topics.values().some((declared) => declared.topic === topic);
  const hint = isDeclared ? '' : didYouMean(topic, scope.topics.names());
  if (hint) field.warn(`No stream is named "${topic}", so it is taken as the name of a topic.${hint}`);
  return { kind: 'stream', topic, at: field.at };
}

function readPace(fields: Fields): Pick<ProducerDefinition, 'count' | 'batchSize' | 'interval'> {
  let count = fields.get('count')?.integer();
  if (count !== undefined && count < 1) {
    fields.get('count')?.warn('"count" must be at least 1, so 1 is used.');
    count = 1;
  }
  let batchSize = fields.get('batchSize')?.integer() ?? 1;
  if (batchSize < 1 || batchSize > LARGEST_BATCH) {
    fields.get('batchSize')?.warn(`"batchSize" must be between 1 and ${LARGEST_BATCH}, so 1 is used.`);
    batchSize = 1;
  }
  if (batchSize > 1 && !['interval', 'count', 'until'].some((key) => fields.get(key))) {
    fields.get('batchSize')?.noEffect('Without "interval", "count" or "until", a producer sends one record and stops.');
  }
  return { count, batchSize, interval: fields.get('interval')?.duration() };
}

function pairOf(type: DataType | undefined): DataType[] | undefined {
  const item = type?.kind === 'list' ? type.item : type;
  return item?.kind === 'tuple' && item.items.length === 2 ? item.items : undefined;
}

// What one deploy leaves for the next, in the template's metadata, so that it is rolled back with the stack.
import type { StageTopics } from '../lib/support/topic-name.js';

export const RECORD_KEY = 'KsmlLambda';

export interface DeployRecord {
  /** A digest of what the topic set-up was asked to do. */
  topics: string;
  /** Counts the runs of the topic set-up, so that it can tell a rollback. Absent in a package made offline. */
  revision?: number;
  generation: number;
  table: { name: string; managed: boolean };
  /** The cluster's ARN, or the bootstrap servers of self-managed Kafka. */
  cluster: string;
  functions: RecordedFunction[];
  internalTopics: string[];
  discardStores: string[];
  stageTopics?: StageTopics;
  /** The name in Lambda of every function, by its key in Serverless. */
  lambdas: Record<string, string>;
}

export interface RecordedFunction {
  id: string;
  /** Absent in the record of a release that wrote format 1. */
  stateful?: boolean;
  /** The functions that have to be reset with it, if there are any. */
  tiedTo?: string[];
  /** It writes to an internal topic, so its records reach another function's state. */
  feedsState?: boolean;
  deadLetterTopic?: string;
  /** Only with exactly-once output. */
  receiptGroup?: string;
  /** Only for a producer function, and absent in the first release's record. `owner` is its `scheduleOwner`. */
  producers?: { names: string[]; off: string[]; owner: string };
  stores: { name: string; shape: string }[];
  mappings: RecordedMapping[];
}

export interface RecordedMapping {
  topic: string;
  groupId: string;
  /** Epoch seconds. A start that is relative to the first deploy must not move with later ones. */
  timestamp?: number;
  /** The consumer group has its name, but the stack holds no mapping for it. */
  removed?: boolean;
  /** The mapping is there, but does not read. */
  paused?: boolean;
}

/** `GetTemplate` turns every character outside ASCII into "?", so those are written as `%uXXXX`. */
export function storedRecord(record: DeployRecord): unknown {
  const escaped = (character: string) => `%u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.parse(JSON.stringify(record).replace(/[\u0080-\uffff]|%(?=u[\da-f]{4})/g, escaped));
}

export function recordIn(template: { Metadata?: Record<string, unknown> } | undefined): DeployRecord | undefined {
  const stored = template?.Metadata?.[RECORD_KEY];
  return stored === undefined ? undefined : JSON.parse(JSON.stringify(stored).replace(/%u([\da-f]{4})/g, '\\u$1'));
}

/**
 * The first release did not escape its record, so its names come back with "?" for characters outside ASCII. This
 * restores each such name from the name in the new record that matches it.
 */
export function unmangled(before: DeployRecord, after: DeployRecord): DeployRecord {
  const restored = (text: string, candidates: string[]) => {
    if (!text.includes('?') || candidates.includes(text)) return text;
    const outline = (one: string) => one.replace(/[?\u0080-\uffff]+/g, '?');
    const index = candidates.findIndex((candidate) => outline(candidate) === outline(text));
    // Two names can look the same once they are mangled, so each candidate serves once.
    return index < 0 ? text : candidates.splice(index, 1)[0]!;
  };
  const functions = before.functions.map((old) => {
    const stores = after.functions.find(({ id }) => id === old.id)?.stores ?? [];
    const names = [...stores.map(({ name }) => name), ...after.discardStores];
    return {
      ...old,
      stores: old.stores.map((store) => {
        const name = restored(store.name, names);
        const shapes = stores.filter((now) => now.name === name).map(({ shape }) => shape);
        return { name, shape: restored(store.shape, shapes) };
      }),
    };
  });
  const discarded = [...after.discardStores];
  return { ...before, functions, discardStores: before.discardStores.map((name) => restored(name, discarded)) };
}

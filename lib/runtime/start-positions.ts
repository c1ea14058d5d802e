// Where a task starts in an input that it has no position for, and when it reads a table's rows again.
import type { Input } from '../plan/model.js';
import { attributesOf, isCount, isText, optional } from '../state/attributes.js';
import type { Header, InputPosition } from '../state/stored.js';
import type { TopologyNode } from '../topology/model.js';
import { derivedFrom, storesOf } from '../topology/uses.js';
import type { Engine } from './engine.js';
import { startingAt } from './positions.js';

/** Ends the `pk` of the items that a reset keeps. */
export const START_ITEM = '#start';

export interface InputPartition extends Input {
  partition: number;
  /** The first offset of the event, if that is of this partition. */
  eventStart?: number;
}

export function isTableSource(node: TopologyNode): boolean {
  return node.op === 'source' && !node.internal && node.definition?.kind !== 'stream';
}

/** Whether a store that this topic's rows fill is missing from the header, being new or discarded. */
export function hasEmptyTable(nodes: TopologyNode[], topic: string, header: Header): boolean {
  return nodes
    .filter((node) => isTableSource(node) && 'topic' in node && node.topic === topic)
    .flatMap((source) => derivedFrom(source, nodes))
    .flatMap(storesOf)
    .some((store) => !header.stores[store]);
}

/** Undefined for an input that starts at the latest offset, until its mapping has delivered or committed. */
export async function openPosition(
  engine: Engine,
  input: InputPartition,
  stored: InputPosition | undefined,
  isEmptyTable: boolean,
): Promise<InputPosition | undefined> {
  const { topic, partition, kind } = input;
  const { planned, settings, services } = engine;
  const isLatestTable = kind === 'table' && startsAtLatest(engine, topic);
  // A position of format 1 has no leader epoch, and its table's start has not been noted.
  if (stored && isLatestTable && stored.leaderEpoch === undefined)
    await tableStart(engine, input, stored.first?.[0] ?? stored.next, stored.topicId);
  if (stored && !isEmptyTable) return stored;

  const { topicId, leaderEpoch } = stored ?? (await services.kafka.logVersion(topic, partition, true));
  // A global table feeds no stream, so it is simply read from its start.
  const group = stored || planned.topology.global ? undefined : settings.groups?.[topic];
  const committed = group === undefined ? undefined : await services.kafka.committedOffset(group, topic, partition);
  const processed = stored ? Math.max(stored.next, stored.restoreUntil ?? 0) : committed;
  const start = isLatestTable
    ? await tableStart(engine, input, processed ?? input.eventStart, topicId)
    : processed !== undefined && !isEmptyTable
      ? processed
      : await startingOffset(engine, input);
  if (start === undefined) return undefined;
  if (!isEmptyTable || processed === undefined || processed <= start)
    return { ...startingAt(processed ?? start), ...stored, topicId, leaderEpoch: leaderEpoch ?? -1 };
  return { ...startingAt(start), topicId, leaderEpoch: leaderEpoch ?? -1, restoreUntil: processed };
}

function startsAtLatest({ settings }: Engine, topic: string): boolean {
  return (settings.lateStarts?.includes(topic) ?? false) && settings.startTimes?.[topic] === undefined;
}

async function startingOffset(engine: Engine, input: InputPartition): Promise<number | undefined> {
  const { topic, partition, eventStart = Infinity } = input;
  const { kafka } = engine.services;
  if (eventStart === 0 || startsAtLatest(engine, topic)) return input.eventStart;
  const start = await kafka.offsetAt(topic, partition, engine.settings.startTimes?.[topic]);
  // An event that was made by hand has nothing before it on the topic.
  const isEmpty =
    start < eventStart &&
    eventStart < Infinity &&
    (await kafka.fetch(topic, partition, start, 1)).highWatermark <= start;
  return isEmpty ? eventStart : Math.min(start, eventStart);
}

/** Kafka cannot tell later where "latest" was, so a table's first offset is noted in an item that outlasts a reset. */
async function tableStart(
  { planned, services, settings }: Engine,
  { topic, partition }: InputPartition,
  offset: number | undefined,
  topicId: string | undefined,
): Promise<number | undefined> {
  const table = await services.table();
  const key = { pk: `${planned.id}#${partition}${START_ITEM}`, sk: settings.groups?.[topic] ?? topic };
  const item = await table.get(key);
  const noted = item && attributesOf(item, { offset: isCount, topicId: optional(isText) });
  if (noted && (noted.topicId ?? topicId) === (topicId ?? noted.topicId)) return noted.offset;
  if (offset !== undefined) await table.put({ ...key, offset, topicId });
  return offset;
}

// Where a task starts in an input that it has no position for, and when it reads a table's rows again.
import type { Input, PipelineFunction } from '../plan/model.js';
import { attributesOf, isCount, isText, optional } from '../state/dynamodb/attributes.js';
import type { TaskHeader, InputPosition } from '../state/stored.js';
import type { TopologyNode } from '../topology/model.js';
import { derivedFrom, storesOf } from '../topology/uses.js';
import type { FunctionContext } from './function-context.js';
import { endOffset, startingAt } from './positions.js';

/** The suffix of the `pk` of the items that hold a table's first offset. A reset keeps them. */
export const START_ITEM = '#start';

export interface InputPartition extends Input {
  partition: number;
  /** The first offset of the event, if that is of this partition. */
  eventStart?: number;
}

export function isTableSource(node: TopologyNode): boolean {
  return node.op === 'source' && !node.internal && node.definition?.kind !== 'stream';
}

function nodesFilledBy(nodes: TopologyNode[], topic: string): TopologyNode[] {
  return nodes
    .filter((node) => isTableSource(node) && 'topic' in node && node.topic === topic)
    .flatMap((source) => derivedFrom(source, nodes));
}

/** Whether a store that this topic's rows fill is missing from the header, being new or discarded. */
export function hasEmptyTable(nodes: TopologyNode[], topic: string, header: TaskHeader): boolean {
  return nodesFilledBy(nodes, topic).some((node) => storesOf(node).some((store) => !header.stores[store]));
}

/** Whether an empty table's rows go on to another function, which needs those of all partitions. */
export function hasEmptyTableToSend({ inputs, topology: { nodes } }: PipelineFunction, header: TaskHeader): boolean {
  return inputs.some(
    ({ topic }) => hasEmptyTable(nodes, topic, header) && nodesFilledBy(nodes, topic).some(({ op }) => op === 'sink'),
  );
}

/** Undefined for an input that starts at the latest offset, until its mapping has delivered or committed. */
export async function openPosition(
  context: FunctionContext,
  input: InputPartition,
  stored: InputPosition | undefined,
  isEmptyTable: boolean,
): Promise<InputPosition | undefined> {
  const { topic, partition, kind } = input;
  const { services } = context;
  const isLatestTable = kind === 'table' && startsAtLatest(context, topic);
  // A position of format 1 has no leader epoch, and its table's start has not been noted.
  if (stored && isLatestTable && stored.leaderEpoch === undefined)
    await tableStart(context, input, stored.first?.[0] ?? stored.next, stored.topicId);
  if (stored && !isEmptyTable) return stored;

  const { topicId, leaderEpoch } = stored ?? (await services.kafka.logVersion(topic, partition, true));
  const committed = stored ? undefined : await committedOffset(context, input);
  const processed = stored ? Math.max(stored.next, stored.restoreUntil ?? 0) : committed;
  const start = isLatestTable
    ? await tableStart(context, input, processed ?? input.eventStart, topicId, committed !== undefined)
    : processed !== undefined && !isEmptyTable
      ? processed
      : await startingOffset(context, input);
  if (start === undefined) return undefined;
  if (!isEmptyTable || processed === undefined || processed <= start)
    return { ...startingAt(processed ?? start), ...stored, topicId, leaderEpoch: leaderEpoch ?? -1 };
  return { ...startingAt(start), topicId, leaderEpoch: leaderEpoch ?? -1, restoreUntil: processed };
}

async function committedOffset(context: FunctionContext, input: InputPartition): Promise<number | undefined> {
  const { topic, partition, eventStart = 0 } = input;
  const { kafka } = context.services;
  // No operation follows a global table, so it can simply be read from its start.
  const group = context.planned.topology.global ? undefined : context.settings.groups?.[topic];
  const committed = group === undefined ? undefined : await kafka.committedOffset(group, topic, partition);
  if (committed === undefined || committed <= eventStart) return committed;
  const { highWatermark } = await kafka.fetch(topic, partition, committed, 1);
  if (committed <= highWatermark || committed <= (await endOffset(kafka, input))) return committed;
  context.warn(
    `Group ${group} has committed offset ${committed} of topic ${topic}, partition ${partition}, which ends at ` +
      `${highWatermark}. Its starting position applies, as it does for the mapping.`,
  );
  return undefined;
}

function startsAtLatest({ settings }: FunctionContext, topic: string): boolean {
  return (settings.lateStarts?.includes(topic) ?? false) && settings.startTimes?.[topic] === undefined;
}

async function startingOffset(context: FunctionContext, input: InputPartition): Promise<number | undefined> {
  const { topic, partition, eventStart = Infinity } = input;
  const { kafka } = context.services;
  if (eventStart === 0 || startsAtLatest(context, topic)) return input.eventStart;
  const start = await kafka.offsetAt(topic, partition, context.settings.startTimes?.[topic]);
  // An event that was made by hand has nothing before it on the topic.
  const isEmpty =
    start < eventStart &&
    eventStart < Infinity &&
    (await kafka.fetch(topic, partition, start, 1)).highWatermark <= start;
  return isEmpty ? eventStart : Math.min(start, eventStart);
}

/** Kafka cannot tell later where "latest" was, so a table's first offset is noted in an item that outlasts a reset. */
async function tableStart(
  context: FunctionContext,
  { topic, partition }: InputPartition,
  offset: number | undefined,
  topicId: string | undefined,
  isCommitted = false,
): Promise<number | undefined> {
  const { planned, services, settings } = context;
  const table = await services.table();
  const key = { pk: `${planned.id}#${partition}${START_ITEM}`, sk: settings.groups?.[topic] ?? topic };
  const item = await table.get(key);
  const noted = item && attributesOf(item, { offset: isCount, topicId: optional(isText) });
  if (noted && (noted.topicId ?? topicId) === (topicId ?? noted.topicId)) return noted.offset;
  if (isCommitted && offset !== 0)
    context.warn(
      `The table of topic ${topic} starts at "latest", so partition ${partition} has no rows from before offset ${offset}.`,
    );
  if (offset !== undefined) await table.put({ ...key, offset, topicId });
  return offset;
}

// Finds what a deploy would do to the state and the progress of the one before it.
import { unmangled, type DeployRecord, type RecordedFunction } from './record.js';

export interface Review {
  errors: string[];
  warnings: string[];
}

const START_OVER = 'raise custom.ksml.generation, which rebuilds all state from the topics';

export function reviewChange(deployed: DeployRecord, after: DeployRecord): Review {
  const before = unmangled(deployed, after);
  if (before.generation > after.generation) {
    const cause = `custom.ksml.generation would go back from ${before.generation} to ${after.generation}`;
    return { errors: [], warnings: [`${cause}: the functions go on from that generation's state and offsets.`] };
  }
  if (before.generation < after.generation) {
    const effect = 'every pipeline and producer starts afresh, and writes its outputs again';
    return { errors: [], warnings: [`New generation: ${effect}. The table ${before.table.name} is kept.`] };
  }
  return {
    errors: [
      ...before.functions.flatMap((old) => storeErrors(old, after)),
      ...clusterErrors(before, after),
      ...movedStarts(before, after),
      ...after.functions.flatMap((fn) => secondMappings(before, fn)),
      ...remappedInputs(before, after),
    ],
    warnings: [
      ...after.functions.flatMap((fn) => rereadWarnings(before, fn)),
      ...after.functions.flatMap((fn) => partialTableWarnings(before, fn, after)),
      ...before.functions.flatMap((old) => statelessWarnings(old, after)),
      ...after.functions.flatMap((fn) => resumeWarnings(before, fn)),
      ...after.functions.flatMap((fn) => exactlyOnceWarnings(before, fn)),
      ...remapWarnings(before, after),
      ...abandonedTopics(before, after),
      ...staleDiscards(before, after),
    ],
  };
}

/**
 * The table and the consumer groups' offsets both outlive their stack. Using one without the other gives wrong results.
 */
export function reviewTable(before: DeployRecord | undefined, { table }: DeployRecord, exists: boolean): string[] {
  if (!table.managed) {
    return exists
      ? []
      : [`custom.ksml.existingTable is set, but there is no table ${table.name}. Take the setting out.`];
  }
  const isInStack = before?.table.name === table.name && before.table.managed;
  if (isInStack && !exists) return [`The table ${table.name} has been deleted. Restore it, or ${START_OVER}.`];
  if (isInStack || !exists) return [];
  return [
    `The table ${table.name} is left from an earlier deploy. ` +
      `To go on from its state, set custom.ksml.existingTable to true. To start afresh, ${START_OVER}. ` +
      'If that deploy failed before it processed anything, just delete the table.',
  ];
}

function storeErrors(old: RecordedFunction, after: DeployRecord): string[] {
  const stores = after.functions.find(({ id }) => id === old.id)?.stores;
  return old.stores.flatMap(({ name, shape }) => {
    const now = stores?.find((store) => store.name === name);
    if (now?.shape === shape || after.discardStores.includes(name)) return [];
    const heir = after.functions.find((fn) => fn.stores.some((store) => store.name === name));
    const cause = now
      ? `would change from ${shape} to ${now.shape}, so its entries would be misread`
      : heir
        ? `would move to the function ${heir.id}, which cannot see its entries`
        : 'would be removed or renamed, which orphans its entries';
    return [
      `The store "${name}" of ${old.id} ${cause}. Undo that change, ` +
        `or add "${name}" to custom.ksml.discardStores to give its entries up, or ${START_OVER}.`,
    ];
  });
}

function clusterErrors(before: DeployRecord, after: DeployRecord): string[] {
  if (before.cluster === after.cluster) return [];
  const change = `Kafka would change from ${before.cluster} to ${after.cluster}.`;
  const another = `Stored offsets mean nothing on another cluster: ${START_OVER}.`;
  if (before.cluster.startsWith('arn:') && after.cluster.startsWith('arn:')) return [`${change} ${another}`];
  if (before.functions.every((fn) => fn.mappings.every((mapping) => mapping.removed))) return [];
  return [
    `${change} If that is the same cluster, deploy the old address with "mappings: removed" first: ` +
      `Lambda has to replace the mappings, and two cannot share a consumer group. ${another}`,
  ];
}

/** A package that was made offline cannot know the start time of the first deploy, so its own may differ. */
function movedStarts(before: DeployRecord, after: DeployRecord): string[] {
  const deployed = before.functions.flatMap((fn) => fn.mappings).filter((mapping) => !mapping.removed);
  return after.functions.flatMap(({ id, mappings }) =>
    mappings.flatMap(({ topic, groupId, timestamp }) => {
      const settled = deployed.find((mapping) => mapping.groupId === groupId)?.timestamp;
      if (settled === undefined || settled === timestamp) return [];
      return [
        `${id} reads ${topic} from a time that the first deploy worked out, and this package holds another. ` +
          'Run "serverless deploy" without --package, or give the pipeline a fixed startingPosition.',
      ];
    }),
  );
}

/** CloudFormation creates a mapping before it deletes the old one, and Lambda has refused that as a duplicate. */
function secondMappings(before: DeployRecord, { id, mappings }: RecordedFunction): string[] {
  const deployed = before.functions.find((fn) => fn.id === id)?.mappings.filter(({ removed }) => !removed) ?? [];
  return mappings
    .filter(
      ({ topic, groupId, removed }) =>
        !removed && deployed.some((old) => old.topic === topic && old.groupId !== groupId),
    )
    .map(
      ({ topic }) =>
        `${id} would get a second mapping for ${topic}, with another starting position or consumer group. ` +
        'Deploy this change with "mappings: removed" for its pipeline first, and then with "mappings: enabled".',
    );
}

function isRemapped(before: DeployRecord, after: DeployRecord): boolean {
  return JSON.stringify(before.stageTopics) !== JSON.stringify(after.stageTopics);
}

/** State that was built from one stage's topics would go on with the records of another's. */
function remappedInputs(before: DeployRecord, after: DeployRecord): string[] {
  if (!isRemapped(before, after)) return [];
  const topicsOf = (fn?: RecordedFunction) => fn?.mappings.map(({ topic }) => topic) ?? [];
  return after.functions.flatMap((fn) => {
    const [old, now] = [topicsOf(before.functions.find(({ id }) => id === fn.id)), topicsOf(fn)];
    // Two inputs that have swapped their topics differ only in their order.
    const [fewer, more] = old.length < now.length ? [old, now] : [now, old];
    const isKept = old.length === now.length ? `${old}` === `${now}` : fewer.every((topic) => more.includes(topic));
    if (isKept || !(fn.stateful || fn.feedsState)) return [];
    return [
      `custom.ksml.topics would make ${fn.id} read ${now.join(', ')} in place of ${old.join(', ')}, ` +
        `and state would mix the records of both. Undo that change, or ${START_OVER}.`,
    ];
  });
}

function remapWarnings(before: DeployRecord, after: DeployRecord): string[] {
  if (!isRemapped(before, after)) return [];
  return [
    'custom.ksml.topics has changed. A new input is read from its starting position, a new output gets no earlier ' +
      'results, and producers with a new topic start again.',
  ];
}

function resumeWarnings(before: DeployRecord, { id, mappings, stateful }: RecordedFunction): string[] {
  const stopped = before.functions.flatMap((fn) => fn.mappings).filter(({ paused, removed }) => paused || removed);
  const resumed = mappings
    .filter(({ groupId, paused, removed }) => !paused && !removed && stopped.some((old) => old.groupId === groupId))
    .map(({ topic }) => topic);
  if (resumed.length === 0) return [];
  const effect = stateful
    ? 'Partitions with a stored position still go on from there.'
    : 'Records are then written again, or passed over.';
  return [
    `${id} reads ${resumed.join(', ')} again. Kafka forgets the offsets of a group that has been stopped for seven ` +
      `days (offsets.retention.minutes), and its mapping then starts at its starting position. ${effect}`,
  ];
}

function rereadWarnings(before: DeployRecord, { id, mappings, stateful }: RecordedFunction): string[] {
  const deployed = before.functions.flatMap((fn) => fn.mappings);
  return mappings
    .filter(({ groupId }) => !deployed.some((old) => old.groupId === groupId))
    .filter(({ topic }) => deployed.some((old) => old.topic === topic))
    .map(
      ({ topic, groupId }) =>
        `${id} reads ${topic} in the new consumer group ${groupId}, from its starting position. ` +
        'If it replaces a mapping, records can be written again, or passed over.' +
        (stateful ? ' Where the function has stored a position in that topic, it goes on from there instead.' : ''),
    );
}

/** A table's groupBy and a foreign-key join get only the changes of rows that another function already has. */
function partialTableWarnings(before: DeployRecord, fn: RecordedFunction, after: DeployRecord): string[] {
  const { id, tiedTo = [], mappings, stores } = fn;
  const old = before.functions.find((other) => other.id === id);
  const isNewTopic = (topic: string) => after.internalTopics.includes(topic) && !before.internalTopics.includes(topic);
  const losesStore = old?.stores.some(
    ({ name, shape }) => !stores.some((now) => now.name === name && now.shape === shape),
  );
  const startsEmpty = losesStore || mappings.some(({ topic }) => isNewTopic(topic));
  if (!startsEmpty || !before.functions.some((other) => tiedTo.includes(other.id))) return [];
  return [
    `${id} is tied to ${tiedTo.join(', ')} by a table's groupBy or a foreign-key join, and its results may lack the ` +
      `rows from before this deploy. To rebuild them, run "ksml-lambda state reset ${[id, ...tiedTo].join(' ')}".`,
  ];
}

function statelessWarnings({ id, stateful, stores, mappings }: RecordedFunction, after: DeployRecord): string[] {
  const wasStateful = stateful ?? (stores.length > 0 || mappings.length > 1);
  if (!wasStateful || after.functions.find((fn) => fn.id === id)?.stateful !== false) return [];
  const upgrade =
    ' This deploy also upgrades the stored format, so a batch that is under way could count twice behind an internal ' +
    'topic. To rule that out, deploy the unchanged definition first.';
  return [
    `${id} no longer has state, but its offsets stay in the table. Run "ksml-lambda state reset ${id}" before it ` +
      `gets state again, or it will read again all that it has processed since.${stateful === undefined ? upgrade : ''}`,
  ];
}

/**
 * A stateless function tracks what it has sent with a receipt, and a stateful one with its log. So after a change from
 * one to the other, the new code does not know all that the old code has sent.
 */
function exactlyOnceWarnings(before: DeployRecord, { id, stateful, receiptGroup }: RecordedFunction): string[] {
  const old = before.functions.find((fn) => fn.id === id);
  if (!receiptGroup || !old?.receiptGroup || old.stateful === stateful) return [];
  if (old.mappings.every(({ paused, removed }) => paused || removed)) return [];
  return [
    `${id} ${stateful ? 'gets its first state' : 'loses its last state'}, so the outputs of batches that are under way ` +
      'can be written twice. To keep them exactly once, deploy it unchanged with "mappings: paused" first.',
  ];
}

function abandonedTopics(before: DeployRecord, after: DeployRecord): string[] {
  return before.internalTopics
    .filter((topic) => !after.internalTopics.includes(topic))
    .map(
      (topic) =>
        `The internal topic ${topic} is no longer read: what waits in it stays unprocessed. You can delete it.`,
    );
}

/** A name that stays in the list would let a later, unintended change through. */
function staleDiscards(before: DeployRecord, after: DeployRecord): string[] {
  return after.discardStores
    .filter((name) => before.discardStores.includes(name))
    .map(
      (name) =>
        `custom.ksml.discardStores still names "${name}", so changes to it are not checked. ` +
        'Take it out once every partition has had a batch.',
    );
}

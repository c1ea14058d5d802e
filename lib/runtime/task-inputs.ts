import type { Header } from '../state/stored.js';
import { Cursor } from './cursor.js';
import type { Batch, Engine } from './engine.js';
import { Feed } from './feed.js';
import { startingAt, unprocessed } from './positions.js';
import type { TopicReader } from './sources.js';

export function positionName(topic: string, partition: number): string {
  return `${topic}/${partition}`;
}

/**
 * The inputs of a task, from their stored positions on. The event is a wake-up: the other inputs are fetched and merged
 * in. Without a batch, a global table is read to its end.
 */
export function taskFeed(
  engine: Engine,
  header: Header,
  counts: Map<string, number>,
  batch: Batch | undefined,
  readerOf: (topic: string) => TopicReader,
): Feed {
  const { planned, settings, services } = engine;
  // On equal timestamps a record comes before what was derived from it.
  const inputs = planned.inputs.toSorted((a, b) => Number(a.kind === 'internal') - Number(b.kind === 'internal'));
  let lead: Cursor | undefined;
  const cursors = inputs.flatMap(({ topic, kind }) => {
    const all = Array.from({ length: counts.get(topic)! }, (_, partition) => partition);
    const partitions = !batch ? all : batch.topic === topic || batch.partition < all.length ? [batch.partition] : [];
    return partitions.flatMap((partition) => {
      const isLead = batch?.topic === topic;
      const name = positionName(topic, partition);
      // Where a mapping starts late, only its first event tells where.
      const start = settings.lateStarts?.includes(topic) ? (isLead ? batch.records[0]!.offset : undefined) : 0;
      if (!header.positions[name] && start === undefined) return [];
      const position = (header.positions[name] ??= startingAt(start!));
      const common = {
        topic,
        partition,
        position,
        reader: readerOf(topic),
        marks: kind === 'internal' ? header.origins : undefined,
      };
      if (!isLead) return new Cursor(common);
      const given = unprocessed(batch.records, position);
      // An event may hold aborted records, which must never become rows. So a table is fetched even for its own event.
      return (lead = new Cursor(
        kind === 'table' ? { ...common, until: batch.records.at(-1)!.offset + 1 } : { ...common, given },
      ));
    });
  });
  return new Feed(services.kafka, cursors, lead);
}

import { NO_STORES } from '../python/requests.js';
import type { ItemKey, StateTable } from '../state/table.js';
import { messageOf, ServiceError } from '../types/errors.js';
import type { Budget } from './budget.js';
import { Cursor } from './cursor.js';
import { outOfTime, type Batch, type BatchRunner, type Engine } from './engine.js';
import { Feed } from './feed.js';
import { landmarkOf, startingAt, unprocessed } from './positions.js';
import { runStep, type StepResult } from './step.js';

/** How far a batch got that Lambda will deliver again. `batch` names it by its first record. */
interface Bookmark {
  batch: string;
  next: number;
}

/**
 * Runs a function without state. It has no offsets of its own, so a batch that takes more than one step keeps a
 * bookmark in the table. Any other batch never touches DynamoDB.
 */
export class StatelessRunner implements BatchRunner {
  /** They also keep a stopped partition from sending the records before its bad one at every retry. */
  private readonly bookmarks = new Map<string, Bookmark & { stored: boolean }>();

  constructor(private readonly engine: Engine) {}

  async run(batch: Batch, budget: Budget): Promise<void> {
    const key = { pk: `${this.engine.planned.id}#${batch.partition}#bookmark`, sk: batch.topic };
    const slot = `${batch.topic}/${batch.partition}`;
    const name = landmarkOf(batch.records[0]!).join(' ');
    const known = this.bookmarks.get(slot);
    const bookmark = known?.batch === name ? known : { batch: name, next: batch.next, stored: false };
    this.bookmarks.set(slot, bookmark);

    for (let finished = false; !finished;) {
      batch.next = bookmark.next;
      const step = await this.step(batch, budget);
      if (!step.finished && !step.failure && !bookmark.stored) {
        bookmark.stored = true;
        // Before anything is sent: records that another instance has sent must not land on top of its later ones.
        const stored = await this.inTable((table) => table.get(key));
        if (stored?.batch === name && (stored.next as number) > step.next) {
          bookmark.next = stored.next as number;
          continue;
        }
      }
      await this.engine.publish(step.outputs ?? []);
      this.engine.report(step.counts);
      batch.next = bookmark.next = step.next;
      finished = step.finished;
      if (bookmark.stored && step.outputs) await this.save(key, finished ? undefined : bookmark);
      if (step.failure) throw step.failure;
      if (!finished && budget.isSpent) throw outOfTime(batch);
    }
    this.bookmarks.delete(slot);
  }

  private async step(
    { topic, partition, records, next }: Batch,
    budget: Budget,
  ): Promise<StepResult & { next: number }> {
    const { engine } = this;
    const position = startingAt(next);
    const result = await runStep({
      engine,
      budget,
      store: NO_STORES,
      feed(readerOf) {
        const cursor = new Cursor({
          topic,
          partition,
          position,
          reader: readerOf(topic),
          given: unprocessed(records, position),
        });
        return new Feed(engine.services.kafka, [cursor], cursor);
      },
    });
    return { ...result, next: position.next };
  }

  private async save(key: ItemKey, bookmark: Bookmark | undefined): Promise<void> {
    await this.inTable<unknown>((table) =>
      bookmark ? table.put({ ...key, batch: bookmark.batch, next: bookmark.next }) : table.delete(key),
    );
  }

  /** Without its bookmark a batch only repeats work, so an unreachable table does not fail it. */
  private async inTable<T>(work: (table: StateTable) => Promise<T>): Promise<T | undefined> {
    try {
      return await work(await this.engine.services.table());
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error;
      this.engine.warn(`A long batch's progress is kept in memory only. ${messageOf(error)}`);
      return undefined;
    }
  }
}

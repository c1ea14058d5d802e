import { NO_STORES } from '../python/api/stores.js';
import { BookmarkItem, type Bookmark } from '../state/bookmarks.js';
import { NewestRecords } from '../state/newest-records.js';
import { messageOf, ServiceError } from '../types/errors.js';
import type { Budget } from './budget.js';
import { outOfTime, type Batch, type BatchRunner, type Engine } from './engine.js';
import { landmarkOf, startingAt, unprocessed } from './positions.js';
import { runStep, type StepResult } from './step.js';
import { EventTopicIds } from './topic-ids.js';

/** Lambda retries a batch well within this time after its invocation. */
const RETRY_WITHIN_MS = 5 * 60_000;

/**
 * Runs a function without state. It has no offsets of its own, so a batch that takes more than one step keeps a
 * bookmark in the table. Any other batch never touches DynamoDB.
 */
export class StatelessRunner implements BatchRunner {
  /** They also keep a stopped partition from sending the records before its bad one at every retry. */
  private readonly bookmarks = new Map<string, Bookmark>();
  private readonly storedBookmarks = new Map<string, BookmarkItem>();
  private readonly topicIds: EventTopicIds;

  constructor(private readonly engine: Engine) {
    this.topicIds = new EventTopicIds(engine.services.kafka);
  }

  async run(batch: Batch, budget: Budget): Promise<void> {
    const { engine } = this;
    const { topic, partition, records } = batch;
    const { clock } = engine.services;
    const [slot, name, end] = [`${topic}/${partition}`, landmarkOf(records[0]!).join(' '), records.at(-1)!.offset + 1];
    const isAhead = (bookmark: Bookmark | undefined, next: number): bookmark is Bookmark =>
      bookmark?.batch === name && bookmark.next > next && bookmark.next < end && clock.now() <= bookmark.until;
    const known = this.bookmarks.get(slot);
    let bookmark = isAhead(known, batch.next) ? known : this.firstBookmark(batch, name);
    let isResumed = bookmark === known;
    const topicId = engine.writesInternalTopics ? await this.topicIds.of(records) : undefined;

    for (let [finished, hasRead] = [false, false]; !finished;) {
      const step = await this.step(batch, bookmark.next, topicId, budget);
      if (!step.finished && !step.failure && !hasRead) {
        hasRead = true;
        const stored = await this.inTable(batch, slot, (item) => item.read());
        if (isAhead(stored, step.next)) {
          engine.warn(
            `An earlier try sent topic ${topic}, partition ${partition} up to offset ${stored.next}. This one goes on from there.`,
          );
          [bookmark, isResumed] = [stored, true];
          continue;
        }
      }
      const outputs = step.outputs ?? [];
      if (step.outputs && isResumed) {
        // A try in between may have started from the top and sent only some old records.
        bookmark.newest.planRepeats(0, outputs, 0);
        await engine.publisher.repeat(bookmark.newest.repeats);
        isResumed = false;
      }
      await engine.publisher.send(outputs, (refusal) => engine.waitFor(refusal, batch));
      engine.report(step.counts);
      if (!isResumed) batch.next = step.next;
      finished = step.finished;
      Object.assign(bookmark, {
        next: step.next,
        until: Math.round(clock.now() + budget.remainingMs) + RETRY_WITHIN_MS,
      });
      if (finished) this.bookmarks.delete(slot);
      else {
        bookmark.newest.add(
          outputs.filter((record) => engine.keepsNewest(record.topic)),
          0,
        );
        this.bookmarks.set(slot, bookmark);
      }
      if (this.storedBookmarks.has(slot) && step.outputs)
        await this.inTable(batch, slot, (item) => item.write(finished ? undefined : bookmark));
      if (step.failure) throw step.failure;
      if (!finished && budget.isSpent) throw outOfTime(batch);
    }
    this.storedBookmarks.delete(slot);
  }

  private firstBookmark({ topic, partition, records, next: from }: Batch, name: string): Bookmark {
    const skipBefore = this.engine.settings.skipBefore?.[topic]?.[partition] ?? 0;
    const to = Math.max(from, Math.min(skipBefore, records.at(-1)!.offset + 1));
    if (to > from) this.engine.reportUnread('RecordsSkipped', { topic, partition, from, to });
    return { batch: name, next: to, until: 0, newest: new NewestRecords() };
  }

  private async step(
    batch: Batch,
    from: number,
    topicId: string | undefined,
    budget: Budget,
  ): Promise<StepResult & { next: number }> {
    const { topic, partition, records } = batch;
    const position = startingAt(from);
    const lead = { topic, partition, position, topicId, until: from, given: unprocessed(records, position) };
    const inputs = { cursors: [lead], lead };
    return {
      ...(await runStep({ engine: this.engine, budget, store: NO_STORES, batch, inputs })),
      next: position.next,
    };
  }

  /** Without its bookmark a batch only repeats work, so an unreachable table does not fail it. */
  private async inTable<T>(
    { topic, partition }: Batch,
    slot: string,
    work: (item: BookmarkItem) => Promise<T>,
  ): Promise<T | undefined> {
    const { planned, services } = this.engine;
    try {
      const item =
        this.storedBookmarks.get(slot) ?? new BookmarkItem(await services.table(), `${planned.id}#${partition}`, topic);
      this.storedBookmarks.set(slot, item);
      return await work(item);
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error;
      this.engine.warn(`A long batch's progress is kept in memory only. ${messageOf(error)}`);
      return undefined;
    }
  }
}

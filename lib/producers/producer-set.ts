import type { Clock } from '../io/clock.js';
import type { OutputRecord } from '../kafka/client.js';
import type { ProducerFunction } from '../plan/model.js';
import { BatchMaker, type BatchServices } from './batch-maker.js';
import { Globals } from './globals.js';
import { followingDue } from './pacing.js';
import type { Cursor, Progress } from './progress.js';

export type Checkpoint = Pick<Progress, 'cursors' | 'globals'>;

/** The producers of one definition in one Python scope. It knows nothing of leases, the table or Kafka. */
export class ProducerSet {
  readonly makers: BatchMaker[];
  readonly #globals: Globals;
  #running: { maker: BatchMaker; cursor: Cursor }[] = [];

  constructor(
    fn: ProducerFunction,
    private readonly services: BatchServices,
  ) {
    this.makers = fn.producers.map((producer) => new BatchMaker(producer, services));
    this.#globals = new Globals(services.scope.interpreted(), fn, services.warn);
  }

  /** Where producers stand that have not run. */
  beginning(now: number): Checkpoint {
    const cursor = (name: string) => ({ name, produced: 0, due: now, done: false, queue: [] });
    return { cursors: this.makers.map(({ producer }) => cursor(producer.name)), globals: this.#globals.initial };
  }

  /** `resume` can bring back everything that the last checkpoint saw. */
  get canRewind(): boolean {
    return this.#globals.complete;
  }

  resume({ cursors, globals }: Checkpoint): void {
    this.#globals.restore(globals);
    this.#running = this.makers.map((maker) => {
      const cursor = { ...cursors.find(({ name }) => name === maker.producer.name)! };
      maker.queue = cursor.queue;
      return { maker, cursor };
    });
  }

  checkpoint(): Checkpoint {
    const cursors = this.#running.map(({ maker, cursor }) => ({ ...cursor, queue: maker.queue }));
    return { cursors, globals: this.#globals.save() };
  }

  /** Infinity when all are done. */
  get nextDue(): number {
    return this.#earliest()?.cursor.due ?? Infinity;
  }

  /** Makes the batch that is due first. */
  step(now: number): OutputRecord[] {
    const { maker, cursor } = this.#earliest()!;
    const records = maker.make(cursor, now);
    cursor.due = followingDue(cursor.due, maker.producer.interval ?? 0, now);
    return records;
  }

  /** Makes a batch again, with Python's clock at the time of its first making. */
  stepAt(time: number, clock: Clock): OutputRecord[] {
    const { interpreter } = this.services.scope.interpreted();
    interpreter.useClock({ ...clock, now: () => time });
    try {
      return this.step(time);
    } finally {
      interpreter.useClock(clock);
    }
  }

  /** A tie goes to the producer that is defined first. */
  #earliest() {
    const waiting = this.#running.filter(({ cursor }) => !cursor.done);
    return waiting.reduce((first, next) => (next.cursor.due < first!.cursor.due ? next : first), waiting[0]);
  }
}

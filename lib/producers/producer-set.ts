import type { OutputRecord } from '../kafka/client.js';
import type { ProducerFunction } from '../plan/model.js';
import type { Clock } from '../support/clock.js';
import { BatchMaker, type BatchServices } from './batch-maker.js';
import { Globals } from './globals.js';
import type { ProducerPosition, Progress } from './progress.js';
import { followingDue } from './schedule.js';

export type Checkpoint = Pick<Progress, 'positions' | 'globals'>;

/** The producers of one definition in one Python scope. It knows nothing of leases, the table or Kafka. */
export class ProducerSet {
  readonly makers: BatchMaker[];
  readonly #globals: Globals;
  #running: { maker: BatchMaker; position: ProducerPosition }[] = [];

  constructor(
    fn: ProducerFunction,
    private readonly services: BatchServices,
  ) {
    this.makers = fn.producers.map((producer) => new BatchMaker(producer, services));
    this.#globals = new Globals(services.scope.interpreted(), fn, services.warn);
  }

  beginning(now: number): Checkpoint {
    const position = (name: string) => ({ name, produced: 0, due: now, done: false, queue: [] });
    return { positions: this.makers.map(({ producer }) => position(producer.name)), globals: this.#globals.initial };
  }

  /** Tells whether `resume` can restore all globals of the last checkpoint. */
  get canRewind(): boolean {
    return this.#globals.complete;
  }

  resume({ positions, globals }: Checkpoint): void {
    this.#globals.restore(globals);
    this.#running = this.makers.map((maker) => {
      const position = { ...positions.find(({ name }) => name === maker.producer.name)! };
      maker.queue = position.queue;
      return { maker, position };
    });
  }

  checkpoint(): Checkpoint {
    const positions = this.#running.map(({ maker, position }) => ({ ...position, queue: maker.queue }));
    return { positions, globals: this.#globals.save() };
  }

  /** Infinity when all are done. */
  get nextDue(): number {
    return this.#earliest()?.position.due ?? Infinity;
  }

  makeBatch(now: number): OutputRecord[] {
    const { maker, position } = this.#earliest()!;
    const records = maker.make(position, now);
    position.due = followingDue(position.due, maker.producer.interval ?? 0, now);
    return records;
  }

  /** Makes a batch again, with Python's clock set to the time at which it was first made. */
  remakeBatch(time: number, clock: Clock): OutputRecord[] {
    const { interpreter } = this.services.scope.interpreted();
    interpreter.useClock({ ...clock, now: () => time });
    try {
      return this.makeBatch(time);
    } finally {
      interpreter.useClock(clock);
    }
  }

  /** A tie goes to the producer that is defined first. */
  #earliest() {
    const waiting = this.#running.filter(({ position }) => !position.done);
    return waiting.reduce((first, next) => (next.position.due < first!.position.due ? next : first), waiting[0]);
  }
}

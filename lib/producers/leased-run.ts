import type { OutputRecord } from '../kafka/client.js';
import type { ProducerFunction } from '../plan/model.js';
import { DataError } from '../support/errors.js';
import type { Services } from '../task/services.js';
import { HAND_OVER_MS, graceFor, leaseFor } from './lease.js';
import type { ProducerSet } from './producer-set.js';
import type { ProgressStore } from './progress-store.js';
import { nextDue, type Progress } from './progress.js';
import { hasPacedProducer, LINGER_MS } from './schedule.js';
import { nextRound, sendRound } from './send-round.js';

/** A round is the batches that are saved and sent together. It ends at either of these limits. */
const ROUND_BATCHES = 10_000;
const ROUND_BYTES = 1_000_000;

export interface LeasedRunOptions {
  fn: ProducerFunction;
  producers: ProducerSet;
  store: ProgressStore;
  /** No batch is begun at or after this time. */
  endsAt: number;
  commitIntervalMs: number;
  /** Runs Python, and stops it before the invocation times out. */
  guarded<Result>(work: () => Result): Result;
}

/** The batches that share one write. */
interface Round {
  records: OutputRecord[];
  bytes: number;
  /** When each batch was made. */
  times: number[];
  failure?: DataError;
}

/** The work of one invocation while it holds the lease. */
export class LeasedRun {
  constructor(
    private readonly services: Services,
    private readonly options: LeasedRunOptions,
    /** The progress as it was last saved, without the records that have been sent since. */
    private progress: Progress,
  ) {}

  /** Resolves to the progress that it leaves, or to undefined if another invocation has taken over. */
  async work(): Promise<Progress | undefined> {
    try {
      this.options.producers.resume(this.progress);
      return (await this.#produce()) && (await this.#save({ lease: undefined })) ? this.progress : undefined;
    } catch (error) {
      // If this fails too, the lease expires.
      await this.#save({ lease: undefined }).catch(() => {});
      throw error;
    }
  }

  async #produce(): Promise<boolean> {
    const { clock } = this.services;
    const { producers, endsAt } = this.options;
    const hadOutbox = this.progress.outbox.length > 0;
    // An outbox that was saved before exactly-once output was turned on has no number yet.
    const needsNumber = hadOutbox && this.services.transactions && !this.progress.round;
    if (needsNumber && !(await this.#save({ round: nextRound(this.services, this.progress) }))) return false;
    await this.#send();
    for (let justSent = hadOutbox; !justSent || this.#stays(); justSent = true) {
      // A tick takes over only when the stored outbox is empty. So near its end, the run saves right after a send.
      if (justSent && producers.nextDue > endsAt - HAND_OVER_MS && !(await this.#save({}))) return false;

      // 1. Make what is due.
      const round = await this.#makeRound();
      if (round.times.length === 0) return true;
      // 2. Save it with the state after it. From here on, these records are final.
      const now = clock.now();
      const lease = leaseFor(endsAt, now, producers.nextDue, graceFor(now - round.times[0]!));
      const made = { outbox: round.records, round: nextRound(this.services, this.progress) };
      if (!(await this.#save({ ...producers.checkpoint(), ...made, lease }))) return false;
      // 3. Send it. The next save records that.
      await this.#send();
      if (round.failure) throw round.failure;
      // A simulated clock moves only in a sleep, and `interval: 0` must reach its end too.
      if (producers.nextDue <= now && clock.now() === round.times[0]) await clock.sleep(1);
    }
    return true;
  }

  #stays(): boolean {
    const { fn, endsAt } = this.options;
    const { positions } = this.progress;
    const [now, due] = [this.services.clock.now(), nextDue(positions)];
    return Math.max(now, due) < endsAt && (hasPacedProducer(fn, positions) || due - now <= LINGER_MS);
  }

  async #makeRound(): Promise<Round> {
    const { clock, kafka } = this.services;
    const { producers, endsAt, commitIntervalMs, guarded } = this.options;
    const round: Round = { records: [], bytes: 0, times: [] };
    const hasRoom = () => {
      const closesAt = Math.min(endsAt, (round.times[0] ?? Infinity) + commitIntervalMs);
      const isFull = round.times.length >= ROUND_BATCHES || round.bytes >= ROUND_BYTES;
      return !isFull && Math.max(clock.now(), producers.nextDue) < closesAt;
    };
    for (const maker of producers.makers.filter(({ producer }) => producer.to.partitioner)) {
      if (this.options.fn.switchedOff?.includes(maker.producer.name)) continue;
      maker.partitionCount = await kafka.partitionCount(maker.producer.to.topic);
    }
    try {
      while (hasRoom()) {
        while (clock.now() < producers.nextDue) await clock.sleep(producers.nextDue - clock.now());
        guarded(() => {
          do this.#addBatch(round);
          while (producers.nextDue <= clock.now() && hasRoom());
        });
      }
      return round;
    } catch (error) {
      if (!(error instanceof DataError) || round.times.length === 0) throw error;
      return { ...this.#withoutFailedBatch(round), failure: error };
    }
  }

  #addBatch(round: Round): void {
    const now = this.services.clock.now();
    for (const record of this.options.producers.makeBatch(now)) {
      round.records.push(record);
      round.bytes += (record.key?.length ?? 0) + (record.value?.length ?? 0);
    }
    round.times.push(now);
  }

  /**
   * Undoes what a failed batch did to the globals. It goes back to the last save and makes the good batches again,
   * which spares copying the globals before every batch.
   */
  #withoutFailedBatch(round: Round): Round {
    const { producers, guarded } = this.options;
    if (!producers.canRewind) return round;
    producers.resume(this.progress);
    const remake = (time: number) =>
      producers.nextDue < Infinity ? producers.remakeBatch(time, this.services.clock) : [];
    return { ...round, records: guarded(() => round.times.flatMap(remake)) };
  }

  async #save(change: Partial<Progress>): Promise<boolean> {
    const next = { ...this.progress, ...change };
    const saved = await this.options.store.write(next);
    if (saved) this.progress = next;
    return saved;
  }

  async #send(): Promise<void> {
    if (this.progress.outbox.length === 0) return;
    await sendRound(this.services, this.options.fn.id, this.options.store, this.progress);
    this.progress = { ...this.progress, outbox: [] };
  }
}

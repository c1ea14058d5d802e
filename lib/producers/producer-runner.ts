import type { ProducerFunction } from '../plan/model.js';
import type { InterpretedScope } from '../python/interpreter/interpreted-scope.js';
import { messageOf } from '../support/errors.js';
import { unmappedTopic } from '../support/topic-name.js';
import type { Services } from '../task/services.js';
import { COMMIT_INTERVAL_MS } from './cost.js';
import { producerFingerprint } from './fingerprint.js';
import { graceAfter, leaseFor, liveLease, nextMove } from './lease.js';
import { LeasedRun } from './leased-run.js';
import { applyPolicy } from './policy.js';
import { ProducerSet } from './producer-set.js';
import { ProgressStore } from './progress-store.js';
import { isFinished, nextDue, type Progress } from './progress.js';
import { hasPacedProducer, TICK_MS, tickMinutes, type ScheduleControl } from './schedule.js';
import { asFinished } from './switched-off.js';
import { replacing, wasJustReplaced } from './versions.js';

/** Kept free before the timeout, to save and send the last round. */
const MARGIN_MS = 10_000;
const POLL_MS = 100;

export interface TickResult {
  finished: boolean;
  /** When the next batch is due. Absent if they have finished, or if another invocation is producing. */
  nextDue?: number;
}

/** What a deploy, or `run`, decides for one producer function. */
export interface ProducerSettings {
  schedule: ScheduleControl;
  /** Nothing that is due at or after this time (epoch milliseconds) is produced: the end of `run --for`. */
  stopAt?: number;
  /**
   * Batches that fall due within this time are saved and sent together, each with its own timestamp.
   * With a simulated clock, a minute works best.
   */
  commitIntervalMs?: number;
}

/** Answers the ticks of one function instance. */
export class ProducerRunner {
  readonly #fingerprint: string;
  #loaded?: { interpreted: InterpretedScope; producers: ProducerSet };

  constructor(
    private readonly services: Services,
    private readonly fn: ProducerFunction,
    private readonly settings: ProducerSettings,
  ) {
    this.#fingerprint = producerFingerprint(fn);
  }

  async tick(remainingMs: () => number): Promise<TickResult> {
    let left: Progress | undefined;
    try {
      left = await this.#work(remainingMs);
      if (!left || (left.lease && !isFinished(left))) return { finished: false };
      return isFinished(left) ? { finished: true } : { finished: false, nextDue: nextDue(left.positions) };
    } finally {
      await this.#reschedule(left).catch((error: unknown) =>
        this.#warn(`The schedule could not be changed, so ticks go on as before: ${messageOf(error)}`),
      );
    }
  }

  /** Resolves to the progress after this tick, or to undefined if another invocation has it. */
  async #work(remainingMs: () => number): Promise<Progress | undefined> {
    const { clock, python } = this.services;
    const { stopAt = Infinity, commitIntervalMs = COMMIT_INTERVAL_MS } = this.settings;
    const margin = Math.min(MARGIN_MS, remainingMs() / 4);
    const endsAt = Math.min(stopAt, clock.now() + remainingMs() - margin);
    const store = new ProgressStore(await this.services.table(), this.fn.id, this.fn.switchedOff);
    const guarded = <Result>(work: () => Result) => python.withinTime(remainingMs() - margin / 2, work);

    let producers: ProducerSet | undefined;
    let firstRead: { fingerprint?: string } | undefined;
    while (clock.now() < endsAt) {
      const stored = await store.read();
      const own = stored?.fingerprint === this.#fingerprint ? stored : undefined;
      firstRead ??= { fingerprint: stored?.fingerprint };
      if (stored && !own) {
        // Another version has started while this tick waited, and is probably the newer one.
        if (stored.fingerprint !== firstRead.fingerprint) return undefined;
        if (wasJustReplaced(this.#fingerprint, stored, clock.now())) {
          this.#warn('A deploy has just replaced these producers. If this is a rollback, they start within minutes.');
          return undefined;
        }
      }

      const move = own ? nextMove(own, clock.now(), endsAt) : 'take';
      if (own && move === 'leave') return { ...own, lease: liveLease(own, clock.now()) };
      if (!producers) {
        // The holder goes on while Python loads, so the item is read again afterwards.
        producers = await this.#load(remainingMs() - margin);
      } else if (move === 'wait') {
        await clock.sleep(POLL_MS);
      } else {
        const now = clock.now();
        const base = own ?? {
          fingerprint: this.#fingerprint,
          replaced: replacing(stored, now),
          ...asFinished(producers.beginning(now), this.fn.switchedOff),
          outbox: [],
        };
        const progress = {
          ...base,
          lease: leaseFor(endsAt, now, nextDue(base.positions), graceAfter(own?.lease, now)),
        };
        if (!(await store.write(progress))) continue;
        const options = { fn: this.fn, producers, store, endsAt, commitIntervalMs, guarded };
        return new LeasedRun(this.services, options, progress).work();
      }
    }
    return undefined;
  }

  async #load(limitMs: number): Promise<ProducerSet> {
    const { python, notations, plan } = this.services;
    const scope = await python.scope(this.fn.python, limitMs);
    const interpreted = scope.interpreted();
    // The host starts a new interpreter after a fatal error in Python.
    if (this.#loaded?.interpreted !== interpreted) {
      const producers = new ProducerSet(this.fn, {
        scope,
        notations,
        unmappedTopic: (topic) => unmappedTopic(plan.stageTopics, topic, plan.runner.topicPattern),
        warn: (message) => this.#warn(message),
        onError: (error) => applyPolicy(this.services, 'process', error),
      });
      this.#loaded = { interpreted, producers };
    }
    return this.#loaded.producers;
  }

  async #reschedule(left: Progress | undefined): Promise<void> {
    const { schedule } = this.settings;
    const now = this.services.clock.now();
    if (left && isFinished(left)) return schedule.disable();
    if (left && !left.lease) {
      if (!hasPacedProducer(this.fn, left.positions)) await schedule.retime(Math.max(now, nextDue(left.positions)));
    } else if (tickMinutes(this.fn) > 1) {
      // After a failed tick or a dead holder the next tick must come soon, not a whole interval later.
      await schedule.retime(now + TICK_MS);
    }
  }

  #warn(message: string): void {
    this.services.telemetry.log('warn', `${this.fn.namespace}.producers`, message);
  }
}

import type { Clock } from '../support/clock.js';

/** Time that stands still while any of its actors is at work, and jumps to the next waking when all are asleep. */
export class SimulatedClock implements Clock {
  private readonly sleepers: { until: number; wake(): void }[] = [];
  private actors = 0;

  constructor(private time: number) {}

  now(): number {
    return this.time;
  }

  sleep(milliseconds: number): Promise<void> {
    return new Promise((wake) => {
      this.sleepers.push({ until: this.time + Math.max(milliseconds, 0), wake });
      this.advance();
    });
  }

  /** Runs one actor: a line of work that sleeps in one place at a time. Start all actors before awaiting any. */
  async act(work: () => Promise<void>): Promise<void> {
    this.actors++;
    try {
      // Once all have been started, they take their turns one at a time.
      await Promise.resolve().then(() => this.sleep(0));
      await work();
    } finally {
      this.actors--;
      this.advance();
    }
  }

  private advance(): void {
    if (this.sleepers.length < this.actors) return;
    const first = this.sleepers.sort((a, b) => a.until - b.until).shift();
    if (!first) return;
    this.time = first.until;
    first.wake();
  }
}

import type { Clock } from '../support/clock.js';

/** Time stands still while any actor runs, and jumps to the end of the earliest sleep when all are sleeping. */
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

  /** Runs one actor, which is an async function with one sleep at a time. Start all actors before awaiting any. */
  async act(work: () => Promise<void>): Promise<void> {
    this.actors++;
    try {
      // This waits until all actors have been started, and then lets them run one at a time.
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

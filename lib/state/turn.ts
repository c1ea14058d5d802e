// Whoever commits first wins, so a mapping with long steps could lose every time to one with short ones. After some
// losses it claims the task's turn, and the others hold back. Only speed depends on that, never a result.
import type { Clock } from '../io/clock.js';
import type { Claim, Outbox, OutboxState } from './outbox.js';
import { randomId } from './stored.js';

const POLL_MS = 50;
/** A claim lasts for twice the try that it repeats, and this long on top. */
const SLACK_MS = 1000;
const LONGEST_MS = 30_000;

/** One step's place in the queue for its task. */
export class Turn {
  private readonly id = randomId();
  private claimed: Claim | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    private readonly deadline: number,
  ) {}

  /** Waits while another's claim lasts. Answers whether it did, since the task has then probably moved on. */
  async waitForOthers({ turn }: OutboxState): Promise<boolean> {
    const mostMs = Math.min(LONGEST_MS, (this.deadline - this.clock.now()) / 4);
    let waitedMs = 0;
    for (; turn && turn.id !== this.id && this.clock.now() < turn.until && waitedMs < mostMs; waitedMs += POLL_MS) {
      await this.clock.sleep(POLL_MS);
      ({ turn } = await this.outbox.read());
    }
    return waitedMs > 0;
  }

  /** For another try at what has failed after starting at this time. */
  async claim(startedAt: number): Promise<void> {
    const now = this.clock.now();
    this.claimed = { id: this.id, until: Math.round(now + Math.min(2 * (now - startedAt) + SLACK_MS, LONGEST_MS)) };
    await this.outbox.claimTurn(this.claimed);
  }

  async release(): Promise<void> {
    if (this.claimed) await this.outbox.releaseTurn(this.claimed);
  }
}

// Whoever commits first wins, so a mapping with long commits could lose every time to one with short ones. After some
// conflicts it claims priority, and the others wait. Only speed depends on that, never a result.
import type { Clock } from '../../support/clock.js';
import { randomId } from '../stored.js';
import type { PriorityClaim, Outbox, OutboxState } from './outbox.js';

const POLL_MS = 50;
/** A claim lasts twice as long as the attempt that has failed, and this much more. */
const SLACK_MS = 1000;
const LONGEST_MS = 30_000;

export class CommitPriority {
  private readonly id = randomId();
  private claimed: PriorityClaim | undefined;

  constructor(
    private readonly outbox: Outbox,
    private readonly clock: Clock,
    private readonly deadline: number,
  ) {}

  /** Waits while another's claim lasts. Answers whether it did, since the task has then probably moved on. */
  async waitForOthers({ priority: claim }: OutboxState): Promise<boolean> {
    const mostMs = Math.min(LONGEST_MS, (this.deadline - this.clock.now()) / 4);
    let waitedMs = 0;
    for (; claim && claim.id !== this.id && this.clock.now() < claim.until && waitedMs < mostMs; waitedMs += POLL_MS) {
      await this.clock.sleep(POLL_MS);
      ({ priority: claim } = await this.outbox.read());
    }
    return waitedMs > 0;
  }

  /** `startedAt` is when the attempt that has failed began. */
  async claim(startedAt: number): Promise<void> {
    const now = this.clock.now();
    this.claimed = { id: this.id, until: Math.round(now + Math.min(2 * (now - startedAt) + SLACK_MS, LONGEST_MS)) };
    await this.outbox.claimPriority(this.claimed);
  }

  async release(): Promise<void> {
    if (this.claimed) await this.outbox.releasePriority(this.claimed);
  }
}

// The commit protocol: each input record changes a task's state exactly once.
import type { OutputRecord } from '../kafka/client.js';
import { messageOf, ServiceError } from '../types/errors.js';
import { deliver, finishDeliveries, type Courier } from './delivery.js';
import type { Draft } from './draft.js';
import { Overtaken } from './stored.js';
import { randomId, type Task } from './task.js';
import { Turn } from './turn.js';

const ATTEMPTS = 10;
/** One loss is no reason to claim the turn: the winner has often done the loser's work. */
const LOSSES_BEFORE_CLAIM = 2;

export interface Step {
  /** Absent when the draft has nothing new, so that there is nothing to commit. */
  outputs?: readonly OutputRecord[];
}

export interface Caller extends Omit<Courier, 'turn'> {
  onConflict(): void;
  warn(message: string): void;
}

/**
 * Runs `process` on the task's newest state and commits what it did, or runs it again if another instance was first.
 * When this resolves, all that the task has committed so far has been acknowledged by Kafka.
 */
export async function commitStep<Result extends Step>(
  task: Task,
  caller: Caller,
  process: (draft: Draft) => Promise<Result>,
): Promise<Result> {
  const turn = new Turn(task.outbox, caller.clock, caller.batch.deadline);
  try {
    return await commitInTurn(task, { ...caller, turn }, process);
  } finally {
    // A claim that stays behind runs out.
    await turn.release().catch((error: unknown) => caller.warn(messageOf(error)));
  }
}

async function commitInTurn<Result extends Step>(
  task: Task,
  caller: Caller & Courier,
  process: (draft: Draft) => Promise<Result>,
): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    const startedAt = caller.clock.now();
    try {
      // 1. Read the log past what this instance knows, and send what an earlier writer left unsent.
      await finishDeliveries(task, caller, attempt > 1);

      // 2. Process against a write buffer. `process` skips the input below the stored offsets.
      const draft = task.draft();
      const result = await process(draft);
      if (!result.outputs) return result;

      // 3. One conditional write commits the offsets, the changes and the outputs together.
      //    Now and then it also names a new tree that the recent changes have been folded into.
      const entry = await task.append(draft, result.outputs, { ...caller.batch, id: randomId() });
      if (!entry) throw new Overtaken(`another instance wrote entry ${draft.base.sequence + 1} of ${task.name}`);

      // 4. Send the outputs, and record that they are sent.
      // 5. After a fold, delete what earlier ones left behind. If that fails, the next fold does it.
      const folded = entry.sequence > 1 && draft.header.checkpoint === entry.sequence;
      const sweep = folded && task.sweep(entry.sequence).catch((error: unknown) => caller.warn(messageOf(error)));
      await deliver(task, caller, entry, result.outputs).finally(() => sweep);
      return result;
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
      if (attempt === ATTEMPTS)
        throw new ServiceError(`Gave up after ${ATTEMPTS} attempts to commit: ${error.message}.`);
      caller.onConflict();
      if (attempt >= LOSSES_BEFORE_CLAIM) await caller.turn.claim(startedAt);
      await caller.clock.sleep(Math.random() * 10 * attempt ** 2);
    }
  }
}

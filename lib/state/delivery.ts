// Sends committed outputs so that, once all is processed, the last record of each key is its newest.
//
// A writer can be slow: another instance sends its entry for it and moves on, and then its old records land on top.
// Such a writer is put on record. It sends the newest record of each of its keys again, and if it dies first, then the
// retry of its batch does, or anyone once its deadline has passed.
import type { Clock } from '../io/clock.js';
import type { OutputRecord } from '../kafka/client.js';
import { ServiceError } from '../types/errors.js';
import { RING_SIZE, type EntryHead, type Writer } from './log.js';
import type { Sender } from './outbox.js';
import { Overtaken } from './stored.js';
import { randomId, type Task } from './task.js';

export interface Courier {
  /** The batch that is being handled. */
  batch: Omit<Writer, 'id'>;
  firstOffset: number;
  clock: Clock;
  /** Sends all of an entry's records. */
  sendEntry(entry: EntryHead, records: readonly OutputRecord[]): Promise<void>;
  sendAgain(records: readonly OutputRecord[]): Promise<void>;
  /** Its readers drop replays, so an old record that lands late does no harm there. */
  isInternal(topic: string): boolean;
}

/** How long a request may still be under way after its sender's deadline. */
const IN_FLIGHT_MS = 60_000;
/** How long to wait for a live writer before sending its entry for it. */
const PATIENCE_MS = [10, 20, 40, 80, 160, 320];
const ROUNDS = 20;

/** Sends an entry that this invocation has just committed. */
export async function deliver(
  task: Task,
  courier: Courier,
  entry: EntryHead,
  records: readonly OutputRecord[],
): Promise<void> {
  if (records.length > 0) await courier.sendEntry(entry, records);
  if ((await task.outbox.markSent(entry)) || records.length === 0) return;
  const { sequence, writer } = entry;
  await sendUntilNewest(
    task,
    courier,
    { ...writer, from: sequence, through: sequence },
    keysOf(records, courier),
    sequence + 1,
  );
}

/** Refreshes the task, and does what other writers have left undone. Afterwards its newest entry has been sent. */
export async function finishDeliveries(task: Task, courier: Courier, thorough: boolean): Promise<void> {
  const isRetryOf = ({ topic, offset }: Writer) => topic === courier.batch.topic && courier.firstOffset <= offset;
  const hasEnded = ({ deadline }: Writer) => courier.clock.now() > deadline + IN_FLIGHT_MS;
  const unsent = (sent: number) => (task.head && task.head.sequence > sent ? task.head : undefined);

  let outbox = await task.refresh(thorough);
  for (const pause of PATIENCE_MS) {
    const entry = unsent(outbox.sent);
    if (!entry || entry.outputCount === 0 || isRetryOf(entry.writer) || hasEnded(entry.writer)) break;
    await courier.clock.sleep(pause);
    outbox = await task.refresh(true);
  }

  const oldest = () => task.snapshot.sequence + 1 - RING_SIZE;
  const leavesRing = ({ from }: Sender) => from <= oldest();
  const isOver = (sender: Sender) => hasEnded(sender) || (sender.retried === true && leavesRing(sender));
  const due = outbox.senders.filter((sender) => isOver(sender) || isRetryOf(sender));
  if (due.length > 0 || unsent(outbox.sent)) {
    const from = Math.max(Math.min(outbox.sent + 1, ...due.map((sender) => sender.from)), oldest());
    const keys = new Set<string>();
    for (let sequence = from; due.some((sender) => sequence <= sender.through); sequence++) {
      for (const key of keysOf((await task.log.outputs(sequence)) ?? [], courier)) keys.add(key);
    }
    await sendUntilNewest(
      task,
      courier,
      { ...courier.batch, id: randomId(), from, through: from },
      keys,
      from,
      isRetryOf,
    );
    for (const sender of due)
      await task.outbox.amend(sender, isOver(sender) ? undefined : { ...sender, retried: true });
  }

  const blocking = outbox.senders.find((sender) => leavesRing(sender) && !due.includes(sender));
  if (blocking) {
    const until = new Date(blocking.deadline + IN_FLIGHT_MS).toISOString();
    throw new ServiceError(
      `Task ${task.name} waits for the batch from ${blocking.topic} to finish sending, until ${until} at most.`,
    );
  }
}

/**
 * Sends the newest record of each of `keys` from entry `unread` on, and any entry that is unsent,
 * until the log has not grown in the meantime. Then whatever comes later also lands later.
 */
async function sendUntilNewest(
  task: Task,
  courier: Courier,
  self: Sender,
  keys: Set<string>,
  unread: number,
  isRetryOf?: (writer: Writer) => boolean,
): Promise<void> {
  let onRecord = !isRetryOf;
  for (let round = 0; round < ROUNDS; round++) {
    const { sent } = await task.refresh(true);
    const { head } = task;
    if (!head || (head.sequence < unread && head.sequence <= sent))
      return onRecord ? task.outbox.strikeOff(self.id) : undefined;

    const newest = new Map<string, OutputRecord>();
    for (
      let sequence = Math.max(unread, head.sequence - RING_SIZE + 1);
      keys.size > 0 && sequence <= sent;
      sequence++
    ) {
      for (const record of (await task.log.outputs(sequence)) ?? [])
        if (keys.has(keyOf(record))) newest.set(keyOf(record), record);
    }
    const unsent = head.sequence > sent && head.outputCount > 0 ? await task.log.outputs(head.sequence) : [];
    if (!unsent) throw new Overtaken(`entry ${head.sequence} of ${task.name} is gone`);
    if (newest.size > 0 || unsent.length > 0) {
      await task.outbox.enrol({ ...self, through: head.sequence });
      onRecord = true;
    }
    if (newest.size > 0) await courier.sendAgain([...newest.values()]);
    if (unsent.length > 0) await courier.sendEntry(head, unsent);
    if (head.sequence > sent) {
      const writer = { ...head.writer, from: head.sequence, through: head.sequence, retried: isRetryOf?.(head.writer) };
      await task.outbox.markSent(head, unsent.length > 0 ? writer : undefined);
    }
    for (const key of keysOf(unsent, courier)) keys.add(key);
    unread = head.sequence + 1;
  }
  throw new ServiceError(`Task ${task.name} kept moving on while its outputs were being sent again.`);
}

function keyOf({ topic, partition, key }: OutputRecord): string {
  return `${topic}/${partition ?? ''}/${key?.toString('latin1')}`;
}

function keysOf(records: readonly OutputRecord[], courier: Courier): Set<string> {
  return new Set(records.filter((record) => record.key !== null && !courier.isInternal(record.topic)).map(keyOf));
}

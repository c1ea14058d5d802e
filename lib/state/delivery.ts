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
import type { Turn } from './turn.js';

export interface Courier {
  /** The batch that is being handled. */
  batch: Omit<Writer, 'id'>;
  firstOffset: number;
  clock: Clock;
  turn: Turn;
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
const ROUNDS_BEFORE_CLAIM = 2;
/** Keeps the write that merges them within DynamoDB's 4 KB for an expression. */
const MOST_MERGED = 50;

/** Sends an entry that this invocation has just committed. */
export async function deliver(
  task: Task,
  courier: Courier,
  entry: EntryHead,
  records: readonly OutputRecord[],
): Promise<void> {
  if (records.length > 0) await courier.sendEntry(entry, records);
  if ((await task.outbox.markSent(entry)) || records.length === 0) return;
  const resend = { self: senderOf(entry), isOnRecord: true, keys: keysOf(records, courier) };
  await sendUntilNewest(task, courier, resend, entry.sequence + 1);
}

/** Refreshes the task, and does what other writers have left undone. Afterwards its newest entry has been sent. */
export async function finishDeliveries(task: Task, courier: Courier, thorough: boolean): Promise<void> {
  // A mapping gives a partition to one invocation at a time, so it is done with its earlier writers.
  const isOwn = ({ topic }: Writer) => topic === courier.batch.topic;
  const isRetryOf = (writer: Writer) => isOwn(writer) && courier.firstOffset <= writer.offset;
  const hasEnded = ({ deadline }: Writer) => courier.clock.now() > deadline + IN_FLIGHT_MS;
  const unsent = (sent: number) => (task.head && task.head.sequence > sent ? task.head : undefined);

  let outbox = await task.refresh(thorough);
  if (await courier.turn.waitForOthers(outbox)) outbox = await task.refresh(true);
  for (const pause of PATIENCE_MS) {
    const entry = unsent(outbox.sent);
    if (!entry || entry.outputCount === 0 || isRetryOf(entry.writer) || hasEnded(entry.writer)) break;
    await courier.clock.sleep(pause);
    outbox = await task.refresh(true);
  }

  const oldest = () => task.snapshot.sequence + 1 - RING_SIZE;
  const leavesRing = ({ from }: Sender) => from <= oldest();
  const isOver = (sender: Sender) => hasEnded(sender) || (sender.retried === true && leavesRing(sender));
  const awaitsRetry = (sender: Sender) => isOwn(sender) && !sender.retried;
  const due = outbox.senders.filter((sender) => isOver(sender) || isRetryOf(sender) || awaitsRetry(sender));
  let { senders } = outbox;
  if (due.length > 0 || unsent(outbox.sent)) {
    const settled = [...due.filter((sender) => !isOwn(sender)), ...(await merged(task, due.filter(isOwn)))];
    const from = Math.max(Math.min(outbox.sent + 1, ...due.map((sender) => sender.from)), oldest());
    const through = Math.min(Math.max(0, ...due.map((sender) => sender.through)), task.snapshot.sequence);
    const keys = new Set<string>();
    for (let sequence = from; sequence <= through; sequence++) {
      for (const key of keysOf((await task.log.outputs(sequence)) ?? [], courier)) keys.add(key);
    }
    const self = { ...courier.batch, id: randomId(), from, through: from };
    await sendUntilNewest(task, courier, { self, isOnRecord: false, keys }, from);

    for (const sender of settled.filter(isOver)) await task.outbox.replace([sender], []);
    // The writer of an entry that was unsent has come on record since, perhaps through the other mapping.
    ({ senders } = await task.outbox.read());
    for (const sender of senders.filter(awaitsRetry))
      await task.outbox.replace([sender], [{ ...sender, retried: true }]);
  }

  const blocking = senders.find((sender) => leavesRing(sender) && !isOwn(sender) && !isOver(sender));
  if (blocking) {
    const until = new Date(blocking.deadline + IN_FLIGHT_MS).toISOString();
    throw new ServiceError(
      `Task ${task.name} waits for the batch from ${blocking.topic} to finish sending, until ${until} at most.`,
    );
  }
}

/** Each failed try leaves a record. One that covers them all keeps the outbox small through a long outage. */
async function merged(task: Task, senders: Sender[]): Promise<Sender[]> {
  if (senders.length < 2) return senders;
  const parts = senders.slice(0, MOST_MERGED);
  const all = (field: 'offset' | 'deadline' | 'from' | 'through') => parts.map((sender) => sender[field]);
  const whole = {
    id: randomId(),
    topic: parts[0]!.topic,
    offset: Math.max(...all('offset')),
    deadline: Math.max(...all('deadline')),
    from: Math.min(...all('from')),
    through: Math.max(...all('through')),
  };
  return (await task.outbox.replace(parts, [whole])) ? [whole, ...senders.slice(MOST_MERGED)] : senders;
}

interface Resend {
  self: Sender;
  isOnRecord: boolean;
  /** The keys whose last record may be an old one. */
  keys: Set<string>;
}

/**
 * Sends the newest record of each of `keys` from entry `unread` on, and any entry that is unsent,
 * until the log has not grown in the meantime. Then whatever comes later also lands later.
 */
async function sendUntilNewest(task: Task, courier: Courier, resend: Resend, unread: number): Promise<void> {
  const { self, keys } = resend;
  let { isOnRecord } = resend;
  let mayBeOnRecord = isOnRecord;
  for (let round = 1, lastStart = 0; round <= ROUNDS; round++) {
    const startedAt = courier.clock.now();
    const { sent } = await task.refresh(true);
    const { head } = task;
    const newest = await newestRecords(task, keys, unread, sent);
    const unsent = head && head.sequence > sent && head.outputCount > 0 ? await task.log.outputs(head.sequence) : [];
    if (!unsent) throw new Overtaken(`entry ${head!.sequence} of ${task.name} is gone`);
    if (!head || newest.length + unsent.length === 0) {
      if (head && head.sequence > sent) await task.outbox.markSent(head);
      return mayBeOnRecord ? task.outbox.strikeOff(self.id) : undefined;
    }

    if (round > ROUNDS_BEFORE_CLAIM) await courier.turn.claim(lastStart);
    lastStart = startedAt;
    // Until it is on record, nothing keeps the ring from moving past the entries that it would have to send again.
    mayBeOnRecord = true;
    isOnRecord = await task.outbox.enrol({ ...self, through: head.sequence }, isOnRecord ? undefined : sent);
    if (!isOnRecord) continue;
    if (newest.length > 0) await courier.sendAgain(newest);
    if (unsent.length > 0) await courier.sendEntry(head, unsent);
    if (head.sequence > sent) await task.outbox.markSent(head, unsent.length > 0 ? senderOf(head) : undefined);
    for (const key of keysOf(unsent, courier)) keys.add(key);
    unread = head.sequence + 1;
  }
  throw new ServiceError(`Task ${task.name} kept moving on while its outputs were being sent again.`);
}

async function newestRecords(task: Task, keys: Set<string>, from: number, through: number): Promise<OutputRecord[]> {
  const newest = new Map<string, OutputRecord>();
  for (let sequence = Math.max(from, through - RING_SIZE + 1); keys.size > 0 && sequence <= through; sequence++) {
    for (const record of (await task.log.outputs(sequence)) ?? [])
      if (record.key !== null && keys.has(keyOf(record))) newest.set(keyOf(record), record);
  }
  return [...newest.values()];
}

function senderOf({ writer, sequence }: EntryHead): Sender {
  return { ...writer, from: sequence, through: sequence };
}

function keyOf({ topic, partition, key }: OutputRecord): string {
  return `${topic}/${partition ?? ''}/${key!.toString('latin1')}`;
}

function keysOf(records: readonly OutputRecord[], courier: Courier): Set<string> {
  return new Set(records.filter((record) => record.key !== null && !courier.isInternal(record.topic)).map(keyOf));
}

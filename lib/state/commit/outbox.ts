import { attributesOf, fieldsOf, isCount, isFlag, isText, optional } from '../dynamodb/attributes.js';
import type { Expected, Item, ItemKey, StateTable } from '../dynamodb/table.js';
import { WRITER_FIELDS, type EntryHead, type Writer } from './log.js';

/** A sender whose records may still land after newer ones. One that has failed moves its `deadline` to that time. */
export interface Sender extends Writer {
  /** The entries that it may be sending from. */
  from: number;
  through: number;
  /** Kafka has acknowledged all that it sent. */
  done?: boolean;
}

/** Asks other writers to hold back. */
export interface PriorityClaim {
  id: string;
  until: number;
}

export interface OutboxState {
  /** Kafka has acknowledged the outputs of every entry up to this one. The log ends at it or one further. */
  sent: number;
  epoch: string;
  senders: Sender[];
  /** It is stored as the attribute `turn`. */
  priority?: PriorityClaim;
}

const SENDER = 'sender:';
/** Keeps a write within DynamoDB's 4 KB for an expression. The rest are removed by later writes. */
const MOST_REMOVED = 100;
const SENDER_FIELDS = { ...WRITER_FIELDS, from: isCount, through: isCount, done: optional(isFlag) };

/** The small item that says how far a task's outputs have been sent, and who may still be sending. */
export class Outbox {
  private readonly key: ItemKey;

  constructor(
    private readonly table: StateTable,
    task: string,
  ) {
    this.key = { pk: `${task}#outbox`, sk: '-' };
  }

  async read(): Promise<OutboxState> {
    const item: Item = (await this.table.get(this.key)) ?? this.key;
    const isNew = item.sent === undefined && item.epoch === undefined;
    const senders = Object.keys(item).filter((name) => name.startsWith(SENDER));
    return {
      ...(isNew ? { sent: 0, epoch: '' } : attributesOf(item, { sent: isCount, epoch: isText })),
      senders: senders.map((name) => fieldsOf(item, name, SENDER_FIELDS)),
      priority: item.turn === undefined ? undefined : fieldsOf(item, 'turn', { id: isText, until: isCount }),
    };
  }

  /** Also removes these senders. False, with nothing changed, if the entry was marked already. */
  markSent({ sequence, epoch }: EntryHead, removed: Sender[]): Promise<boolean> {
    return this.table.update(this.key, { sent: sequence, epoch, ...changesOf([], removed) }, isUnsent(sequence));
  }

  /** Registers senders, and removes others. False if `unsent` is given, and that entry has been marked. */
  register(added: Sender[], removed: Sender[], unsent?: number): Promise<boolean> {
    return this.table.update(this.key, changesOf(added, removed), unsent === undefined ? {} : isUnsent(unsent));
  }

  async claimPriority(claim: PriorityClaim): Promise<void> {
    await this.table.update(this.key, { turn: JSON.stringify(claim) });
  }

  async releasePriority(claim: PriorityClaim): Promise<void> {
    await this.table.update(this.key, { turn: undefined }, { turn: JSON.stringify(claim) });
  }
}

function isUnsent(sequence: number): Expected {
  return { sent: sequence > 1 ? sequence - 1 : undefined };
}

function changesOf(added: Sender[], removed: Sender[]): Expected {
  return Object.fromEntries([
    ...removed.slice(0, MOST_REMOVED).map(({ id }) => [SENDER + id, undefined]),
    ...added.map((sender) => [SENDER + sender.id, JSON.stringify(sender)]),
  ]);
}

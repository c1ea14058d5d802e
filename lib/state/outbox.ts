import { attributesOf, fieldsOf, isCount, isFlag, isText, optional } from './attributes.js';
import { WRITER_FIELDS, type EntryHead, type Writer } from './log.js';
import type { Item, ItemKey, StateTable } from './table.js';

/** A sender whose records may still land after newer ones. */
export interface Sender extends Writer {
  /** The entries that it may be sending from. */
  from: number;
  through: number;
  /** The retry of its batch has made up for it. It stays on record in case it is still running. */
  retried?: boolean;
}

/** Asks other writers to hold back. */
export interface Claim {
  id: string;
  until: number;
}

export interface OutboxState {
  /** Kafka has acknowledged the outputs of every entry up to this one. The log ends at it or one further. */
  sent: number;
  epoch: string;
  senders: Sender[];
  turn?: Claim;
}

const SENDER = 'sender:';
const SENDER_FIELDS = { ...WRITER_FIELDS, from: isCount, through: isCount, retried: optional(isFlag) };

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
      turn: item.turn === undefined ? undefined : fieldsOf(item, 'turn', { id: isText, until: isCount }),
    };
  }

  /**
   * False if it was marked already. Whoever marks another's entry puts its writer on record in the same write,
   * so a writer that gets true knows that nothing newer was committed while it sent.
   */
  markSent({ sequence, epoch }: EntryHead, writer?: Sender): Promise<boolean> {
    const changes = { sent: sequence, epoch, ...recordsOf(writer ? [writer] : []) };
    return this.table.update(this.key, changes, { sent: sequence > 1 ? sequence - 1 : undefined });
  }

  /** False if `sent` is given, and the outbox has moved past it. */
  enrol(sender: Sender, sent?: number): Promise<boolean> {
    const expected = sent === undefined ? {} : { sent: sent || undefined };
    return this.table.update(this.key, recordsOf([sender]), expected);
  }

  async strikeOff(id: string): Promise<void> {
    await this.table.update(this.key, { [SENDER + id]: undefined });
  }

  /** Replaces or removes other senders' records. False if one of them has renewed its own. */
  replace(senders: Sender[], replacements: Sender[]): Promise<boolean> {
    const removals = Object.fromEntries(senders.map(({ id }) => [SENDER + id, undefined]));
    return this.table.update(this.key, { ...removals, ...recordsOf(replacements) }, recordsOf(senders));
  }

  async claimTurn(claim: Claim): Promise<void> {
    await this.table.update(this.key, { turn: JSON.stringify(claim) });
  }

  async releaseTurn(claim: Claim): Promise<void> {
    await this.table.update(this.key, { turn: undefined }, { turn: JSON.stringify(claim) });
  }
}

function recordsOf(senders: Sender[]): Record<string, string> {
  return Object.fromEntries(senders.map((sender) => [SENDER + sender.id, JSON.stringify(sender)]));
}

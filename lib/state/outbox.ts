import type { EntryHead, Writer } from './log.js';
import type { ItemKey, StateTable } from './table.js';

/** A sender whose records may still land after newer ones. */
export interface Sender extends Writer {
  /** The entries that it may be sending from. */
  from: number;
  through: number;
  /** The retry of its batch has made up for it. It stays on record in case it is still running. */
  retried?: boolean;
}

export interface OutboxState {
  /** Kafka has acknowledged the outputs of every entry up to this one. The log ends at it or one further. */
  sent: number;
  epoch: string;
  senders: Sender[];
}

const SENDER = 'sender:';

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
    const item = await this.table.get(this.key);
    const senders = Object.entries(item ?? {}).filter(([name]) => name.startsWith(SENDER));
    return {
      sent: (item?.sent as number | undefined) ?? 0,
      epoch: (item?.epoch as string | undefined) ?? '',
      senders: senders.map(([, text]) => JSON.parse(text as string) as Sender),
    };
  }

  /**
   * False if it was marked already. Whoever marks another's entry puts its writer on record in the same write,
   * so a writer that gets true knows that nothing newer was committed while it sent.
   */
  markSent({ sequence, epoch }: EntryHead, writer?: Sender): Promise<boolean> {
    const changes = { sent: sequence, epoch, ...(writer && { [SENDER + writer.id]: JSON.stringify(writer) }) };
    return this.table.update(this.key, changes, { sent: sequence > 1 ? sequence - 1 : undefined });
  }

  async enrol(sender: Sender): Promise<void> {
    await this.table.update(this.key, { [SENDER + sender.id]: JSON.stringify(sender) });
  }

  async strikeOff(id: string): Promise<void> {
    await this.table.update(this.key, { [SENDER + id]: undefined });
  }

  /** Replaces or removes another sender's record, unless that sender has renewed it. */
  async amend(sender: Sender, replacement: Sender | undefined): Promise<void> {
    const name = SENDER + sender.id;
    await this.table.update(
      this.key,
      { [name]: replacement && JSON.stringify(replacement) },
      { [name]: JSON.stringify(sender) },
    );
  }
}

import type { RecordSpan, TransactionalKafka } from '../kafka/client.js';
import type { Clock } from '../support/clock.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import { TransactionalSender } from './transactional-sender.js';

/** After a refusal, a function sends without transactions for this long before it asks again. */
const REFUSAL_MS = 5 * 60_000;

export interface TransactionNames {
  /** `*` stands for the task's partition. */
  transactionalIds: string;
  /** The group of the receipts. */
  groupId: string;
}

/** What an instance keeps for exactly-once output. */
export class Transactions {
  private readonly senders = new Map<string, TransactionalSender>();
  /** By function id. */
  private readonly refusedUntil = new Map<string, number>();
  private readonly checks = new WeakMap<RecordSpan, Promise<boolean>>();

  constructor(
    private readonly kafka: TransactionalKafka,
    /** By function id. */
    private readonly names: Record<string, TransactionNames>,
    private readonly telemetry: Telemetry,
    private readonly clock: Clock,
  ) {}

  /** False for a while after Kafka has refused the function's transactions. It then sends at least once. */
  isUsable(functionId: string): boolean {
    return this.clock.now() >= (this.refusedUntil.get(functionId) ?? 0);
  }

  /** Notes a send that should have been a transaction. The count raises an alarm. */
  countRefusal(): void {
    this.telemetry.count('TransactionsRefused', 1);
  }

  sender(functionId: string, partition: number): TransactionalSender {
    const { transactionalIds, groupId } = this.names[functionId]!;
    const id = transactionalIds.replace('*', String(partition));
    let sender = this.senders.get(id);
    if (sender) return sender;
    const onRefused = (cause: string) => this.refuse(functionId, cause);
    sender = new TransactionalSender(this.kafka.transactionalProducer(id, groupId), this.clock, onRefused);
    this.senders.set(id, sender);
    return sender;
  }

  /** Whether Kafka confirms that none of a batch's records is aborted or in an open transaction. It is asked once. */
  isCommitted(span: RecordSpan): Promise<boolean> {
    if (!this.checks.has(span)) this.checks.set(span, this.kafka.isCommitted(span));
    return this.checks.get(span)!;
  }

  private refuse(functionId: string, cause: string): void {
    if (!this.isUsable(functionId)) return;
    this.refusedUntil.set(functionId, this.clock.now() + REFUSAL_MS);
    const message = `Output is written at least once, not exactly once. Transactions are tried again in five minutes. ${cause}`;
    this.telemetry.log('error', functionId, message);
  }
}

import { TransactionsRefused, type OutputRecord, type SendRecords } from '../kafka/client.js';
import { randomId } from '../state/stored.js';
import { DataError } from '../support/errors.js';
import type { Services } from '../task/services.js';
import type { Delivery } from '../task/transactional-sender.js';
import { applyPolicy } from './policy.js';
import type { ProgressStore } from './progress-store.js';
import type { Progress } from './progress.js';

/**
 * Numbers the next round. Without exactly-once output there is no number, and the run's id is dropped. If that is
 * turned on again, a new run starts, so that an old receipt cannot be taken for a new round's.
 */
export function nextRound({ transactions }: Services, { round }: Progress): Progress['round'] {
  return transactions && { run: round?.run ?? randomId(), number: (round?.number ?? 0) + 1 };
}

/** Sends the outbox of the progress that `store` has last written. */
export async function sendRound(
  services: Services,
  functionId: string,
  store: ProgressStore,
  progress: Progress,
): Promise<void> {
  const { outbox, round } = progress;
  const { kafka, telemetry, transactions } = services;
  const rejected = new Set<OutputRecord>();
  const onRejected = (record: OutputRecord, cause: string) => {
    if (rejected.has(record)) return;
    applyPolicy(services, 'produce', new DataError(`Kafka refuses a record for ${record.topic}: ${cause}`), record);
    rejected.add(record);
  };
  const count = () => telemetry.count('RecordsOut', outbox.length - rejected.size);
  if (round && transactions?.isUsable(functionId)) {
    const write = (send: SendRecords) => send(outbox, onRejected);
    try {
      if (await transactions.sender(functionId, 0).send(roundDelivery(round, progress, store), write)) count();
      return;
    } catch (error) {
      if (!(error instanceof TransactionsRefused)) throw error;
    }
  }
  transactions?.countRefusal();
  await kafka.send(outbox, onRejected);
  count();
}

/** Whoever has written the progress since has taken the round over, or has started the producers again. */
function roundDelivery(
  { run, number }: NonNullable<Progress['round']>,
  { outbox, positions }: Progress,
  store: ProgressStore,
): Delivery {
  const life = `round ${run}`;
  // The first release knows no rounds, and would save a new outbox under the old number. The count of records in the
  // metadata tells the two apart.
  const metadata = `${life} ${positions.reduce((sum, { produced }) => sum + produced, 0)}`;
  const place = { topic: outbox[0]!.topic, partition: 0 };
  return {
    life,
    from: number - 1,
    to: number,
    receipts: [{ ...place, offset: number, metadata }],
    isKnownAsSent: () => store.hasChanged(),
    async lookUp(receiptsOf) {
      const [[receipt], isTakenOver] = await Promise.all([receiptsOf([place]), store.hasChanged()]);
      return isTakenOver || (receipt?.metadata === metadata && receipt.offset >= number) ? Infinity : number - 1;
    },
  };
}

import type { OutputRecord } from '../kafka/client.js';
import { RecordError, type ErrorPolicy } from './error-policy.js';
import type { Services } from './services.js';

/** Sends records, under the `produce` policy for those that Kafka can never take. */
export async function publish(
  { kafka, telemetry }: Services,
  policy: ErrorPolicy,
  records: readonly OutputRecord[],
  deadLetterTopic?: string,
): Promise<void> {
  if (records.length === 0) return;
  const deadLetters: OutputRecord[] = [];
  let rejected = 0;
  await kafka.send(records, (record, cause) => {
    if (record.topic === deadLetterTopic) throw deadLetterRefused(record, cause);
    const letter = policy.handle('produce', cause, record);
    if (letter) deadLetters.push(letter);
    rejected++;
  });
  if (deadLetters.length > 0) {
    await kafka.send(deadLetters, (record, cause) => {
      throw deadLetterRefused(record, cause);
    });
  }
  telemetry.count('RecordsOut', records.length - rejected);
  if (rejected > 0) telemetry.count(deadLetters.length > 0 ? 'RecordsDeadLettered' : 'RecordsSkipped', rejected);
}

/** Dropping it would lose the record for good, so the partition waits. */
function deadLetterRefused({ topic }: OutputRecord, cause: string): Error {
  return new RecordError(
    `The dead-letter topic ${topic} does not take a record: ${cause}. Raise its max.message.bytes if it is too large.`,
  );
}

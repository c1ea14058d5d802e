import { isDeepStrictEqual } from 'node:util';
import type { OutputRecord } from '../kafka/client.js';
import { RecordError, type ErrorPolicy } from './error-policy.js';
import type { Services } from './services.js';

/** How long a refusal is taken to stand before Kafka is asked again. */
const REFUSAL_MS = 5 * 60_000;

/** Sends records, under the `produce` policy for those that Kafka can never take. */
export class Publisher {
  /** Each retry of a stopped batch would otherwise send all that comes before its refused record again. */
  private refusals: { record: OutputRecord; error: RecordError; until: number }[] = [];

  constructor(
    private readonly services: Services,
    private readonly policy: ErrorPolicy,
    private readonly deadLetterTopic: string | undefined,
  ) {}

  async send(records: readonly OutputRecord[]): Promise<void> {
    if (records.length === 0) return;
    const { kafka, telemetry, clock } = this.services;
    this.refusals = this.refusals.filter(({ until }) => until > clock.now());
    const standing = this.refusals.find(({ record }) => records.some((other) => isSame(record, other)));
    if (standing) throw standing.error;

    /** Each with the record that it stands for. */
    const deadLetters = new Map<OutputRecord, OutputRecord>();
    let rejected = 0;
    const onRejected = (record: OutputRecord, cause: string) => {
      try {
        if (record.topic === this.deadLetterTopic) throw deadLetterRefused(record, cause);
        const letter = this.policy.handle('produce', cause, record);
        if (letter) deadLetters.set(letter, record);
        rejected++;
      } catch (error) {
        this.refusals.push({
          record: deadLetters.get(record) ?? record,
          error: error as RecordError,
          until: clock.now() + REFUSAL_MS,
        });
        throw error;
      }
    };
    await kafka.send(records, onRejected);
    if (deadLetters.size > 0) await kafka.send([...deadLetters.keys()], onRejected);
    telemetry.count('RecordsOut', records.length - rejected);
    if (rejected > 0) telemetry.count(deadLetters.size > 0 ? 'RecordsDeadLettered' : 'RecordsSkipped', rejected);
  }
}

function isSame(a: OutputRecord, b: OutputRecord): boolean {
  const placed = a.topic === b.topic && a.partition === b.partition && a.timestamp === b.timestamp;
  return placed && isDeepStrictEqual([a.key, a.value], [b.key, b.value]);
}

/** Dropping it would lose the record for good, so the partition waits. */
function deadLetterRefused({ topic }: OutputRecord, cause: string): Error {
  return new RecordError(
    `The dead-letter topic ${topic} does not take a record: ${cause}. Raise its max.message.bytes if it is too large.`,
  );
}

import { isDeepStrictEqual } from 'node:util';
import { TopicRefused, type OutputRecord } from '../kafka/client.js';
import { deadLetterRefused, type ErrorPolicy, type RecordError } from './error-policy.js';
import type { Services } from './services.js';

/** How long a refusal is taken to stand before Kafka is asked again. */
const REFUSAL_MS = 5 * 60_000;

/** Sends records, under the `produce` policy for those that Kafka will not take. */
export class Publisher {
  /** Each retry of a stopped batch would otherwise send all that comes before its refused record again. */
  private refusals: { record: OutputRecord; error: RecordError; until: number }[] = [];

  constructor(
    private readonly services: Services,
    private readonly policy: ErrorPolicy,
    private readonly deadLetterTopic: string | undefined,
  ) {}

  /** Sends records that Kafka has had before, so that one which it no longer takes is simply left out. */
  async repeat(records: readonly OutputRecord[]): Promise<void> {
    const ignore = async () => undefined;
    await this.sendAroundRefusals(records, ignore, ignore);
    if (records.length > 0) this.services.telemetry.count('RecordsOut', records.length);
  }

  /** `waitFor` throws while a topic's refusal is still waited out. */
  async send(records: readonly OutputRecord[], waitFor: (refusal: TopicRefused) => Promise<void>): Promise<void> {
    if (records.length === 0) return;
    const { kafka, telemetry, clock } = this.services;
    this.refusals = this.refusals.filter(({ until }) => until > clock.now());
    const standing = this.refusals.find(({ record }) => records.some((other) => isSame(record, other)));
    if (standing) throw standing.error;

    /** Maps each dead letter to the record that it stands for. */
    const deadLetters = new Map<OutputRecord, OutputRecord>();
    const rejected = new Set<OutputRecord>();
    const refusedTopics = new Set<string>();
    const onRejected = (record: OutputRecord, cause: string) => {
      if (rejected.has(record)) return;
      try {
        if (record.topic === this.deadLetterTopic) throw deadLetterRefused(record.topic, cause);
        const letter = this.policy.handle('produce', cause, record);
        if (letter) deadLetters.set(letter, record);
        rejected.add(record);
      } catch (error) {
        // A missing topic or right can be added at any moment, so every retry asks Kafka again.
        if (refusedTopics.has(record.topic)) throw error;
        const until = clock.now() + REFUSAL_MS;
        this.refusals.push({ record: deadLetters.get(record) ?? record, error: error as RecordError, until });
        throw error;
      }
    };
    const waitForTopic = async (refusal: TopicRefused) => {
      await waitFor(refusal);
      refusedTopics.add(refusal.topic);
    };
    await this.sendAroundRefusals(records, onRejected, waitForTopic);
    if (deadLetters.size > 0) await kafka.send([...deadLetters.keys()], onRejected);
    telemetry.count('RecordsOut', records.length - rejected.size);
    if (rejected.size > 0)
      telemetry.count(deadLetters.size > 0 ? 'RecordsDeadLettered' : 'RecordsSkipped', rejected.size);
  }

  private async sendAroundRefusals(
    records: readonly OutputRecord[],
    onRejected: (record: OutputRecord, cause: string) => void,
    waitFor: (refusal: TopicRefused) => Promise<void>,
  ): Promise<void> {
    if (records.length === 0) return;
    try {
      await this.services.kafka.send(records, onRejected);
    } catch (error) {
      if (!(error instanceof TopicRefused && records.some(({ topic }) => topic === error.topic))) throw error;
      await waitFor(error);
      for (const record of records) if (record.topic === error.topic) onRejected(record, error.message);
      const others = records.filter(({ topic }) => topic !== error.topic);
      await this.sendAroundRefusals(others, onRejected, waitFor);
    }
  }
}

function isSame(a: OutputRecord, b: OutputRecord): boolean {
  const placed = a.topic === b.topic && a.partition === b.partition && a.timestamp === b.timestamp;
  return placed && isDeepStrictEqual([a.key, a.value], [b.key, b.value]);
}

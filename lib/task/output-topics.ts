import { TopicRefused, type OutputTopic } from '../kafka/client.js';
import type { Services } from './services.js';

/** What one invocation knows of the topics that it writes. Operators cannot wait for Kafka, so it is looked up ahead. */
export class OutputTopics {
  readonly known = new Map<string, OutputTopic & { isFresh: boolean }>();
  /** Each look-up of a missing topic takes seconds, so these are looked up only when a record needs them. */
  private readonly refused = new Set<string>();
  private hasWarned = false;

  constructor(
    private readonly kafka: Services['kafka'],
    private readonly fixed: string[],
    private readonly warn: (message: string) => void,
  ) {}

  async refresh(): Promise<void> {
    this.known.clear();
    const expected = this.fixed.filter((topic) => !this.refused.has(topic));
    await Promise.all(expected.map((topic) => this.ask(topic, false)));
  }

  /**
   * A topic that is known is asked about afresh, so that no record fails on limits that were cached.
   * `waitFor` throws while a refusal is still waited out. After that, the topic rejects every record.
   */
  async lookUp(topic: string, waitFor: (refusal: TopicRefused) => Promise<void>): Promise<void> {
    const refusal = await this.ask(topic, this.known.has(topic));
    if (!refusal) return;
    await waitFor(refusal);
    this.known.set(topic, { partitionCount: 1, whyRejected: () => refusal.message, isFresh: true });
  }

  private async ask(topic: string, isFresh: boolean): Promise<TopicRefused | undefined> {
    try {
      const found = await this.kafka.outputTopic(topic, isFresh);
      if (found.unchecked && !this.hasWarned) this.warn(found.unchecked);
      this.hasWarned ||= found.unchecked !== undefined;
      const whyRejected = found.whyRejected.bind(found);
      this.known.set(topic, { partitionCount: found.partitionCount, whyRejected, isFresh });
      this.refused.delete(topic);
      return undefined;
    } catch (error) {
      if (!(error instanceof TopicRefused)) throw error;
      if (this.fixed.includes(topic)) this.refused.add(topic);
      return error;
    }
  }
}

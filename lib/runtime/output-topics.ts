import { TopicRefused, type OutputTopic } from '../kafka/client.js';
import type { Services } from './services.js';

/** What one invocation knows of the topics that it writes. Operators cannot wait for Kafka, so it is looked up ahead. */
export class OutputTopics {
  readonly known = new Map<string, OutputTopic>();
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
    await Promise.all(expected.map((topic) => this.ask(topic)));
  }

  /** `waitFor` throws while a refusal is still waited out. After that, the topic rejects every record. */
  async lookUp(topic: string, waitFor: (refusal: TopicRefused) => Promise<void>): Promise<void> {
    const refusal = this.known.has(topic) ? undefined : await this.ask(topic);
    if (!refusal) return;
    await waitFor(refusal);
    this.known.set(topic, { partitionCount: 1, whyRejected: () => refusal.message });
  }

  private async ask(topic: string): Promise<TopicRefused | undefined> {
    try {
      const found = await this.kafka.outputTopic(topic);
      if (found.unchecked && !this.hasWarned) this.warn(found.unchecked);
      this.hasWarned ||= found.unchecked !== undefined;
      this.known.set(topic, found);
      this.refused.delete(topic);
      return undefined;
    } catch (error) {
      if (!(error instanceof TopicRefused)) throw error;
      if (this.fixed.includes(topic)) this.refused.add(topic);
      return error;
    }
  }
}

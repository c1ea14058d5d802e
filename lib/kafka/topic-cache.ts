const MAX_AGE = 30_000;

/** Keeps an answer about each topic for a short time. Callers share a request that is under way, and no failure is kept. */
export class TopicCache<Answer> {
  private readonly entries = new Map<string, { answer: Promise<Answer>; expiresAt: number }>();

  get(topic: string, fresh: boolean, ask: () => Promise<Answer>): Promise<Answer> {
    const known = this.entries.get(topic);
    if (known && !fresh && Date.now() < known.expiresAt) return known.answer;
    const entry = { answer: ask(), expiresAt: Date.now() + MAX_AGE };
    this.entries.set(topic, entry);
    entry.answer.catch(() => this.entries.get(topic) === entry && this.entries.delete(topic));
    return entry.answer;
  }

  /** Without a topic, it forgets them all. */
  forget(topic?: string): void {
    if (topic === undefined) this.entries.clear();
    else this.entries.delete(topic);
  }
}

import type { InputRecord } from '../../lib/kafka/client.js';
import type { Expected, Result } from './model.js';

const PROMISES = ['lost', 'appliedTwice', 'differingDuplicates', 'outOfOrder', 'staleKeys'] as const;
type Violation = (typeof PROMISES)[number];

const EXAMPLES = 3;

/** Compares output topics with the model. */
export class Verdict {
  results = 0;
  identicalDuplicates = 0;
  readonly violations = Object.fromEntries(PROMISES.map((name) => [name, 0])) as Record<Violation, number>;
  /** The first few of each kind. */
  readonly examples: string[] = [];

  /** `records` are in the order of their offsets within each partition. */
  async check(topic: string, expected: Expected, records: AsyncIterable<InputRecord> | InputRecord[]): Promise<void> {
    const places = new Map<string, { index: number; content: string; original?: string }>();
    for (const [key, results] of expected)
      results.forEach(({ id, content }, index) => places.set(`${key}: ${id}`, { index, content }));
    const [highest, last] = [new Map<string, number>(), new Map<string, number>()];

    for await (const { key: keyBytes, value, partition, timestamp } of records) {
      const [key, text] = [String(keyBytes), String(value)];
      const { id, content } = JSON.parse(text) as Result;
      const place = places.get(`${key}: ${id}`);
      const whole = `${text} at ${timestamp} in partition ${partition}`;
      // A result that the model lacks, or has otherwise, comes from state that no single pass over the input gives.
      if (place?.content !== content) {
        this.note('appliedTwice', `${topic} ${key} has ${whole}, and the model has ${place?.content ?? 'no such id'}`);
        continue;
      }
      last.set(key, place.index);
      if (place.original === whole) this.identicalDuplicates++;
      else if (place.original) this.note('differingDuplicates', `${topic} ${key} has ${place.original}, then ${whole}`);
      else if (place.index < (highest.get(key) ?? 0)) this.note('outOfOrder', `${topic} ${key} has ${whole} too late`);
      else highest.set(key, place.index);
      place.original ??= whole;
    }

    this.results += places.size;
    for (const [name, { original }] of places) if (!original) this.note('lost', `${topic} lacks ${name}`);
    for (const [key, index] of last) {
      if (index < highest.get(key)!) this.note('staleKeys', `${topic} ${key} ends on ${expected.get(key)![index]!.id}`);
    }
  }

  private note(violation: Violation, example: string): void {
    if (++this.violations[violation] <= EXAMPLES) this.examples.push(`${violation}: ${example}`);
  }
}

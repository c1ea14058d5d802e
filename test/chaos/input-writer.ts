import type { OutputRecord } from '../../lib/kafka/client.js';
import { despiteOutages, type Brokers } from './brokers.js';
import { PARTITIONS, type Event, type Input } from './input.js';

/** Makes tables and join buffers outgrow the log, so that pages are written and swept. */
const PADDING = '.'.repeat(400);

/** Writes the input slice by slice. */
export class InputWriter {
  /** The slices that are on all their topics. Pollers see no others, so a task never lacks a record of an earlier time. */
  written = 0;
  /** By topic, then by slice. */
  private readonly slices = new Map<string, Event[][]>();
  /** By topic, then by a count of slices, then by partition. */
  private readonly ends = new Map<string, number[][]>();

  constructor(
    private readonly brokers: Brokers,
    input: Input,
    readonly sliceCount: number,
  ) {
    for (const [topic, events] of Object.entries(input)) {
      const slices = Array.from({ length: sliceCount }, (): Event[] => []);
      for (const event of events) slices[event.slice]!.push(event);
      const end = Array<number>(PARTITIONS).fill(0);
      const ends = [[...end]];
      for (const slice of slices) {
        for (const { partition } of slice) end[partition]!++;
        ends.push([...end]);
      }
      this.slices.set(topic, slices);
      this.ends.set(topic, ends);
    }
  }

  /** Where each partition ends after this many slices. Undefined for an internal topic. */
  endsOf(topic: string, slices = this.written): number[] | undefined {
    return this.ends.get(topic)?.[Math.min(Math.max(slices, 0), this.sliceCount)];
  }

  async writeSlice(): Promise<void> {
    const { client, admin } = this.brokers;
    const writes = [...this.slices].map(([topic, slices]) =>
      despiteOutages(async (attempt) => {
        // What has landed of a failed send is a prefix.
        const landed = attempt > 1 ? await admin.offsets(topic) : [];
        const left = slices[this.written]!.filter(
          ({ partition, offset }) => offset >= (landed[partition]?.latest ?? 0),
        );
        await client.send(left.map((event) => recordOf(topic, event)));
      }),
    );
    await Promise.all(writes);
    this.written++;
  }

  /** A record that the campaign itself has written twice would be blamed on the product. */
  async requireWrittenOnce(): Promise<void> {
    for (const topic of this.slices.keys()) {
      const ends = (await despiteOutages(() => this.brokers.admin.offsets(topic))).map(({ latest }) => latest);
      if (ends.join() !== this.endsOf(topic)!.join())
        throw new Error(`The topic ${topic} ends at ${ends}, but the input ends at ${this.endsOf(topic)}.`);
    }
  }
}

function recordOf(topic: string, event: Event): OutputRecord {
  const { n, key, partition, timestamp, amount, flaw, shop, region, branch, isTombstone } = event;
  const padding = topic === 'prices' || topic === 'views' ? PADDING : undefined;
  const value = isTombstone ? null : Buffer.from(JSON.stringify({ n, amount, flaw, shop, region, branch, padding }));
  return { topic, partition, timestamp, key: Buffer.from(key), value, headers: [] };
}

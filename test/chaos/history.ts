import { PARTITIONS, type Event, type Input } from './input.js';
import type { Circumstances } from './model.js';
import type { Feature } from './versions.js';

/** An invocation of the function that reads `sales`, and the offsets that it can have been the first to take. */
export interface SenderInvocation {
  features: Feature[];
  from: number[];
  /** Absent while it runs. */
  to?: number[];
}

/** What has happened in a run, as far as the right results depend on it. */
export class History implements Circumstances {
  readonly resets: number[] = [];
  readonly senderInvocations: SenderInvocation[] = [];
  /** The notes that an invocation held while a rebalance gave their partition to another, which then ran. */
  readonly overlappedNotes = new Set<number>();

  constructor(
    private readonly input: Input,
    readonly ticks: number,
  ) {}

  mayHaveMissed = (feature: Feature): ((sale: Event) => boolean) => {
    const partitions = Array.from({ length: PARTITIONS }, () => new Uint8Array(this.input.sales.length));
    for (const { features, from, to } of this.senderInvocations) {
      if (!features.includes(feature)) partitions.forEach((missed, n) => missed.fill(1, from[n], to?.[n]));
    }
    return ({ partition, offset }) => partitions[partition]![offset] === 1;
  };
}

import type { OutputRecord } from '../kafka/client.js';
import type { LocalStage } from './stage.js';
import { sizeOf } from './topics.js';

/** How much input is on its topics before a task merges several of them by timestamp. */
const READ_AHEAD_BYTES = 32 * 2 ** 20;

/** Writes input to a stage, and knows when what has gathered there has to be processed. */
export class Batcher {
  private readonly limit: number;
  /** The inputs of stateless functions that have several. Those take them as they are delivered. */
  private readonly unmerged: Set<string>;
  private pending = { records: 0, bytes: 0, topic: '' };

  constructor(private readonly stage: LocalStage) {
    const { batchSize } = stage.options;
    const joining = stage.services.plan.pipelines.filter((fn) => fn.inputs.length + fn.globalTables.length > 1);
    this.limit = batchSize > 1 && joining.some((fn) => fn.stateful) ? Infinity : batchSize;
    this.unmerged = new Set(joining.flatMap((fn) => (fn.stateful ? [] : fn.inputs.map(({ topic }) => topic))));
  }

  get isFull(): boolean {
    return this.pending.records >= this.limit || this.pending.bytes >= READ_AHEAD_BYTES;
  }

  /** Whether the pending records have to be processed first, to keep file order. */
  mustPrecede({ topic }: OutputRecord): boolean {
    return this.pending.records > 0 && topic !== this.pending.topic && this.unmerged.has(topic);
  }

  async write(record: OutputRecord): Promise<void> {
    await this.stage.write(record);
    const { records, bytes } = this.pending;
    this.pending = { records: records + 1, bytes: bytes + sizeOf(record), topic: record.topic };
  }

  drain(): Promise<void> {
    this.pending = { records: 0, bytes: 0, topic: '' };
    return this.stage.drain();
  }
}

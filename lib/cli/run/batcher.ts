import type { LocalDeployment } from '../../emulators/deployment.js';
import { sizeOf } from '../../emulators/topics.js';
import type { OutputRecord } from '../../kafka/client.js';

/** How much input is on its topics before a task merges several of them by timestamp. */
const READ_AHEAD_BYTES = 32 * 2 ** 20;

/** Writes input to a stage, and knows when what has gathered there has to be processed. */
export class Batcher {
  private readonly limit: number;
  private pending = { records: 0, bytes: 0 };

  constructor(private readonly stage: LocalDeployment) {
    const { batchSize } = stage.options;
    const merges = stage.services.plan.pipelines.some((fn) => fn.inputs.length + fn.globalTables.length > 1);
    this.limit = batchSize > 1 && merges ? Infinity : batchSize;
  }

  get isFull(): boolean {
    return this.pending.records >= this.limit || this.pending.bytes >= READ_AHEAD_BYTES;
  }

  async write(record: OutputRecord): Promise<void> {
    await this.stage.write(record);
    const { records, bytes } = this.pending;
    this.pending = { records: records + 1, bytes: bytes + sizeOf(record) };
  }

  drain(): Promise<void> {
    this.pending = { records: 0, bytes: 0 };
    return this.stage.drain();
  }
}

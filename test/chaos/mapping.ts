import { setTimeout as sleep } from 'node:timers/promises';
import type { InputRecord, KafkaClient } from '../../lib/kafka/client.js';
import { toEvent } from '../../lib/kafka/event.js';
import { ServiceError } from '../../lib/types/errors.js';
import type { Random } from '../support/random.js';
import { waitUntil, type Fleet, type PlannedFault } from './fleet.js';
import { PARTITIONS } from './input.js';

/** Enough for each task's log to go round its ring in a long run. */
const BATCHES_PER_PARTITION = 200;
const SMALLEST_MEAN_BATCH = 40;
/** How far a mapping may be ahead of the function's other one, as a part of its work. */
const LEAD = 0.03;
const LONGEST_FREEZE_MS = 6000;

export interface MappingOptions {
  fleet: Fleet;
  kafka: KafkaClient;
  functionId: string;
  topic: string;
  /** How many records it can expect. */
  size: number;
  usesDynamoDb: boolean;
  faults: PlannedFault[];
  random: Random;
  restartBroker(): Promise<void>;
}

/** An event source mapping: it delivers from its committed offsets on, and cuts each batch anew. */
export class Mapping {
  isDone = false;
  /** The function's other mapping. */
  partner?: Mapping;
  /** The mapping whose function writes this topic. */
  upstream?: Mapping;
  private isFrozen = false;
  private committed = Array<number>(PARTITIONS).fill(0);
  private readonly buffers = Array.from({ length: PARTITIONS }, (): InputRecord[] => []);
  private readonly meanBatch: number;

  constructor(readonly options: MappingOptions) {
    this.meanBatch = Math.max(Math.ceil(options.size / PARTITIONS / BATCHES_PER_PARTITION), SMALLEST_MEAN_BATCH);
  }

  get progress(): number {
    return this.committed.reduce((sum, offset) => sum + offset) / this.options.size;
  }

  async run(): Promise<void> {
    const { fleet, faults, restartBroker } = this.options;
    while (!this.isDone && fleet.hasTime) {
      const { partner } = this;
      if (partner && !partner.isDone && !partner.isFrozen && this.progress > partner.progress + LEAD) {
        await sleep(20);
        continue;
      }
      const due = faults[0] && faults[0].at <= this.progress ? faults[0] : undefined;
      if (due?.kind === 'broker restart') {
        fleet.count(faults);
        await restartBroker();
      } else if (due?.kind === 'redelivery') {
        fleet.count(faults);
        this.rewind();
      } else {
        const isComplete = this.upstream?.isDone ?? true;
        const records = await this.poll();
        if (records?.length) await this.deliver(records, due && faults);
        else if (!records || !isComplete) await sleep(100);
        else if (faults.length > 0) this.rewind();
        else this.isDone = true;
      }
    }
  }

  /** Offsets whose commit was lost. */
  private rewind(): void {
    this.committed = this.committed.map((offset) => Math.max(offset - this.options.random(3 * this.meanBatch), 0));
  }

  private async deliver(records: InputRecord[], faults?: PlannedFault[]): Promise<void> {
    const { fleet, functionId } = this.options;
    const before = [...this.committed];
    let overtaking: Promise<void> | undefined;
    const overtake = (task = functionId) => (overtaking = fleet.whileFrozen(task, (moved) => this.letOthers(moved)));
    const reply = await fleet.invoke({ ...this.options, event: toEvent(records), faults, overtake });
    await overtaking;
    if (!reply) this.committed = before;
    else
      for (const { partition, offset } of records)
        this.committed[partition] = Math.max(this.committed[partition]!, offset + 1);
  }

  /** The other mapping goes on. Where there is none, the partitions move to another poller, as in a rebalance. */
  private async letOthers(hasMovedOn: () => boolean): Promise<void> {
    this.isFrozen = true;
    if (this.partner) await waitUntil(hasMovedOn, LONGEST_FREEZE_MS);
    for (let turn = 0; !this.partner && turn < 3; turn++) {
      const records = await this.poll();
      if (records?.length) await this.deliver(records);
    }
    this.isFrozen = false;
  }

  /** Undefined while the broker is away. */
  private async poll(): Promise<InputRecord[] | undefined> {
    const { kafka, topic, random, faults } = this.options;
    // When faults are waiting, records are spent slowly.
    const isBehind = faults[2] !== undefined && faults[2].at <= this.progress;
    const batch: InputRecord[] = [];
    for (const [partition, offset] of this.committed.entries()) {
      let buffer = this.buffers[partition]!;
      if (!buffer[0] || offset < buffer[0].offset || offset > buffer.at(-1)!.offset) {
        try {
          buffer = this.buffers[partition] = (await kafka.fetch(topic, partition, offset)).records;
        } catch (error) {
          if (error instanceof ServiceError) return undefined;
          throw error;
        }
      }
      const start = offset - (buffer[0]?.offset ?? offset);
      batch.push(...buffer.slice(start, start + 1 + random(isBehind ? this.meanBatch / 2 : 2 * this.meanBatch)));
    }
    return batch;
  }
}

import type { MSKEvent } from 'aws-lambda';
import type { InputRecord, KafkaClient } from '../kafka/client.js';
import { toEvent } from '../kafka/event.js';
import type { Input, PipelineFunction, Plan } from '../plan/model.js';
import { sizeOf } from './topics.js';

/** Lambda's 6 MB limit on an event, before base64 makes the payloads a third longer. */
const MAX_BATCH_BYTES = 4_500_000;

export type Invoke = (fn: PipelineFunction, event: MSKEvent) => Promise<void>;

export interface MappingOptions {
  kafka: KafkaClient;
  invoke: Invoke;
  batchSize: number;
}

/** An event source mapping: it hands one topic to one function, and moves on when the function has succeeded. */
export class Mapping {
  private readonly positions = new Map<number, number>();

  constructor(
    readonly fn: PipelineFunction,
    readonly input: Input,
    private readonly options: MappingOptions,
  ) {}

  /** The offset of the next record to deliver. */
  position(partition: number): number {
    return this.positions.get(partition) ?? 0;
  }

  seek(partition: number, offset: number): void {
    this.positions.set(partition, offset);
  }

  async deliver(records: readonly InputRecord[]): Promise<void> {
    await this.options.invoke(this.fn, toEvent(records));
    for (const { partition, offset } of records) this.seek(partition, offset + 1);
  }

  /** Delivers what is on the topic now, and tells whether there was anything. */
  async catchUp(): Promise<boolean> {
    const passed = new Map<number, number>();
    let batch: InputRecord[] = [];
    let bytes = 0;
    for await (const records of this.unread(passed)) {
      for (const record of records) {
        const size = sizeOf(record);
        if (batch.length === this.options.batchSize || (batch.length > 0 && bytes + size > MAX_BATCH_BYTES)) {
          await this.deliver(batch);
          [batch, bytes] = [[], 0];
        }
        batch.push(record);
        bytes += size;
      }
    }
    if (batch.length > 0) await this.deliver(batch);
    for (const [partition, offset] of passed) this.seek(partition, offset);
    return batch.length > 0;
  }

  /** The partitions take turns. Each is read up to the end that it had at first, since a function may feed itself. */
  private async *unread(passed: Map<number, number>): AsyncIterable<InputRecord[]> {
    const { kafka } = this.options;
    const count = await kafka.partitionCount(this.input.topic);
    const turns: { partition: number; end?: number }[] = Array.from({ length: count }, (_, partition) => ({
      partition,
    }));
    for (let turn = turns.shift(); turn; turn = turns.shift()) {
      const from = passed.get(turn.partition) ?? this.position(turn.partition);
      const { records, nextOffset, endOffset } = await kafka.fetch(this.input.topic, turn.partition, from);
      passed.set(turn.partition, nextOffset);
      turn.end ??= endOffset;
      if (nextOffset > from && nextOffset < turn.end) turns.push(turn);
      yield records;
    }
  }
}

/** One mapping for each input of each function, in plan order. */
export function mappingsOf(plan: Plan, options: MappingOptions): Mapping[] {
  return plan.pipelines.flatMap((fn) => fn.inputs.map((input) => new Mapping(fn, input, options)));
}

export function tablesFirst(mappings: Mapping[]): Mapping[] {
  return mappings.toSorted((a, b) => Number(b.input.kind === 'table') - Number(a.input.kind === 'table'));
}

/**
 * Writers before their readers, so that a join finds a repartitioned stream on its topic before the table's later
 * updates are taken.
 */
export function upstreamFirst(mappings: Mapping[]): Mapping[] {
  const functions = [...new Set(mappings.map(({ fn }) => fn))];
  const seen = new Set<PipelineFunction>();
  const visit = (fn: PipelineFunction): Mapping[] => {
    if (seen.has(fn)) return [];
    seen.add(fn);
    const feeds = (other: PipelineFunction) =>
      fn.globalTables.includes(other.id) || fn.inputs.some(({ topic }) => other.outputs.includes(topic));
    return [...functions.filter(feeds).flatMap(visit), ...tablesFirst(mappings.filter((mapping) => mapping.fn === fn))];
  };
  return functions.flatMap(visit);
}

/** One turn for each mapping. Tells whether any of them had records. */
export async function catchUpOnce(mappings: Mapping[]): Promise<boolean> {
  let delivered = false;
  for (const mapping of mappings) if (await mapping.catchUp()) delivered = true;
  return delivered;
}

import type { MSKEvent } from 'aws-lambda';
import type { KafkaClient } from '../kafka/client.js';
import { TopicPoller } from '../kafka/poller.js';
import type { Input, PipelineFunction, Plan } from '../plan/model.js';

/** After this many records the other mappings run, since a topic may grow as fast as it is read. */
const MAX_CATCH_UP_RECORDS = 500_000;

export type Invoke = (fn: PipelineFunction, event: MSKEvent) => Promise<void>;

export interface MappingOptions {
  kafka: KafkaClient;
  invoke: Invoke;
  batchSize: number;
}

/** An event source mapping: it hands one topic to one function, and moves on when the function has succeeded. */
export class EmulatedMapping {
  private readonly poller: TopicPoller;
  private readonly positions = new Map<number, number>();

  constructor(
    readonly fn: PipelineFunction,
    readonly input: Input,
    private readonly options: MappingOptions,
  ) {
    this.poller = new TopicPoller(options.kafka, input.topic, { batchSize: options.batchSize });
  }

  /** The offset after the last record that was delivered. */
  position(partition: number): number {
    return this.positions.get(partition) ?? 0;
  }

  async deliver(event: MSKEvent): Promise<void> {
    await this.options.invoke(this.fn, event);
    for (const records of Object.values(event.records)) {
      const { partition, offset } = records.at(-1)!;
      this.positions.set(partition, offset + 1);
    }
  }

  /** Delivers what is on the topic, and tells whether there was anything. */
  async catchUp(): Promise<boolean> {
    let batches = 0;
    for (; batches * this.options.batchSize < MAX_CATCH_UP_RECORDS; batches++) {
      const event = await this.poller.poll();
      if (!event) break;
      await this.deliver(event);
      this.poller.commit();
    }
    return batches > 0;
  }
}

export function mappingsOf(plan: Plan, options: MappingOptions): EmulatedMapping[] {
  return plan.pipelines.flatMap((fn) => fn.inputs.map((input) => new EmulatedMapping(fn, input, options)));
}

export function tablesFirst(mappings: EmulatedMapping[]): EmulatedMapping[] {
  return mappings.toSorted((a, b) => Number(b.input.kind === 'table') - Number(a.input.kind === 'table'));
}

/**
 * Puts writers before their readers, so that a join finds a repartitioned stream on its topic before the table's later
 * updates are taken.
 */
export function upstreamFirst(mappings: EmulatedMapping[]): EmulatedMapping[] {
  const functions = [...new Set(mappings.map(({ fn }) => fn))];
  const seen = new Set<PipelineFunction>();
  const visit = (fn: PipelineFunction): EmulatedMapping[] => {
    if (seen.has(fn)) return [];
    seen.add(fn);
    const isUpstream = (other: PipelineFunction) =>
      fn.globalTables.includes(other.id) || fn.inputs.some(({ topic }) => other.outputs.includes(topic));
    return [
      ...functions.filter(isUpstream).flatMap(visit),
      ...tablesFirst(mappings.filter((mapping) => mapping.fn === fn)),
    ];
  };
  return functions.flatMap(visit);
}

export async function catchUpOnce(mappings: EmulatedMapping[]): Promise<boolean> {
  let delivered = false;
  for (const mapping of mappings) if (await mapping.catchUp()) delivered = true;
  return delivered;
}

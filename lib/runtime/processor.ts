import type { Stage } from '../definition/model.js';
import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { Context, Forward, Output, StreamRecord } from '../operators/operator.js';
import type { PythonScope } from '../python/scope.js';
import type { Draft } from '../state/draft.js';
import type { Store } from '../stores/store.js';
import type { Counter } from '../telemetry/telemetry.js';
import { DataError } from '../types/errors.js';
import { toText } from '../types/text.js';
import type { Datum } from '../types/value.js';
import type { Engine } from './engine.js';
import { withOrigin } from './origins.js';
import type { Item } from './sources.js';

/** What one record may turn into. It all has to fit into memory, and into one commit. */
const MOST_OUTPUTS_PER_RECORD = 100_000;
const MOST_BYTES_PER_RECORD = 64 * 2 ** 20;

export interface ProcessorOptions {
  engine: Engine;
  python: PythonScope | undefined;
  /** Absent in a stateless function. */
  draft?: Draft;
  store(name: string): Store;
}

interface Savepoint {
  outputs: number;
  bytes: number;
  undecided: number;
  draft: number;
}

/** The operators' context for one step. Each record is processed whole or not at all. */
export class Processor implements Context {
  readonly notations;
  outputs: OutputRecord[] = [];
  outputBytes = 0;
  readonly counts: Partial<Record<Counter, number>> = {};
  private current!: InputRecord;
  private unit: Savepoint = { outputs: 0, bytes: 0, undecided: 0, draft: 0 };
  /** Outputs whose partitioner waits for a partition count, by their index in `outputs`. */
  private readonly undecided: [index: number, choose: (partitionCount: number) => number[] | undefined][] = [];

  constructor(private readonly options: ProcessorOptions) {
    this.notations = options.engine.services.notations;
  }

  origin = () => this.current;
  function: Context['function'] = (definition) => this.options.python!.function(definition, this.options.store);
  bulkFunction: Context['bulkFunction'] = (definition) => this.options.python!.bulkFunction(definition);
  chain: Context['chain'] = (root) => this.options.python!.chain(root, this.options.store);
  isPure: Context['isPure'] = (definition) => this.options.python!.isPure(definition);
  store = <Kind extends Store>(name: string) => this.options.store(name) as Kind;
  print = (line: string) => this.options.engine.services.telemetry.print(line);
  countLate = () => this.count('RecordsLate');
  onRollback = (undo: () => void) => this.options.draft?.onRollback(undo);

  write(output: Output): void {
    const { engine, draft } = this.options;
    const index = this.outputs.length - this.unit.outputs;
    this.outputBytes += (output.key?.length ?? 0) + (output.value?.length ?? 0);
    if (index >= MOST_OUTPUTS_PER_RECORD || this.outputBytes - this.unit.bytes > MOST_BYTES_PER_RECORD) {
      throw new DataError(
        `one record may cause at most ${MOST_OUTPUTS_PER_RECORD} outputs and ${MOST_BYTES_PER_RECORD / 2 ** 20} MB`,
      );
    }
    if (draft || !engine.isInternal(output.topic)) return void this.outputs.push(output);
    const { topic, partition, offset, timestamp } = this.current;
    this.outputs.push(withOrigin(output, [`${topic}/${partition}`, offset, index, timestamp]));
  }

  writeTo(output: Output, choose: (partitionCount: number) => number[] | undefined): void {
    const count = this.options.engine.partitionCounts.get(output.topic);
    if (count === undefined) this.undecided.push([this.outputs.length, choose]);
    for (const partition of (count === undefined ? undefined : choose(count)) ?? [undefined])
      this.write({ ...output, partition });
  }

  release(record: StreamRecord, forward: Forward): void {
    const cause = this.attempt(forward, record);
    // What a buffer releases does not count against the limits of the record that caused it.
    this.unit = { ...this.unit, outputs: this.outputs.length, bytes: this.outputBytes };
    if (cause === undefined) return;
    // Its original bytes are long gone, so its dead letter has it as text.
    const bytes = (datum: Datum) => (datum === null ? null : Buffer.from(toText(datum)));
    this.fail('process', cause, { ...this.current, ...record, key: bytes(record.key), value: bytes(record.value) });
  }

  /** Throws a `RecordError` if the record fails and must not be skipped. Nothing of it remains then. */
  process(item: Item, forward: (item: Item) => void): void {
    this.current = item.raw;
    const cause = item.failure?.cause ?? this.attempt(forward, item);
    this.options.draft?.keep();
    if (cause !== undefined) this.fail(item.failure?.stage ?? 'process', cause, item.raw);
    this.count('RecordsIn');
  }

  /** Looks up the partition counts of the topics that an extractor has named for the first time. */
  async decidePartitions(): Promise<void> {
    const { engine } = this.options;
    const decided = new Map<number, OutputRecord[]>();
    for (const [index, choose] of this.undecided.splice(0)) {
      const output = this.outputs[index]!;
      const partitions = choose(await engine.lookUpPartitionCount(output.topic));
      decided.set(index, partitions?.map((partition) => ({ ...output, partition })) ?? [output]);
    }
    if (decided.size > 0) this.outputs = this.outputs.flatMap((output, index) => decided.get(index) ?? [output]);
  }

  private count(counter: Counter): void {
    this.counts[counter] = (this.counts[counter] ?? 0) + 1;
  }

  private fail(stage: Stage, cause: string, record: InputRecord): void {
    const deadLetter = this.options.engine.policy.handle(stage, cause, record);
    if (deadLetter) this.outputs.push(deadLetter);
    this.count(deadLetter ? 'RecordsDeadLettered' : 'RecordsSkipped');
  }

  /** Answers with the cause if the data is at fault. After any error, what `work` did is undone. */
  private attempt<T>(work: (subject: T) => void, subject: T): string | undefined {
    const { draft } = this.options;
    const start = {
      outputs: this.outputs.length,
      bytes: this.outputBytes,
      undecided: this.undecided.length,
      draft: draft?.savepoint() ?? 0,
    };
    this.unit = start;
    try {
      work(subject);
      return undefined;
    } catch (error) {
      draft?.rollBack(start.draft);
      [this.outputs.length, this.outputBytes, this.undecided.length] = [start.outputs, start.bytes, start.undecided];
      if (error instanceof DataError) return error.message;
      throw error;
    }
  }
}

import type { Stage } from '../definition/model.js';
import type { InputRecord, OutputRecord } from '../kafka/client.js';
import type { Context, Forward, Output, StreamRecord } from '../operators/operator.js';
import type { Caller } from '../python/api/services.js';
import type { PythonScope } from '../python/scope.js';
import type { Draft } from '../state/draft.js';
import type { Store } from '../stores/store.js';
import type { Counter } from '../telemetry/telemetry.js';
import { DataError } from '../types/errors.js';
import { toText } from '../types/text.js';
import type { Datum } from '../types/value.js';
import type { Engine } from './engine.js';
import { deadLetterRefused } from './error-policy.js';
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
  emit: Caller['emit'];
  restoring?: boolean;
}

type Partitioner = (partitionCount: number) => number[] | undefined;

interface Savepoint {
  outputs: number;
  bytes: number;
  deferred: number;
  draft: number;
}

/** The input record that outputs are put down to. */
interface Cause {
  record: InputRecord;
  topicId: string | undefined;
  /** By internal topic: how many outputs it has had. */
  sent?: Map<string, number>;
}

/** An output that waits for its topic to be looked up. `index` is its place in the outputs. */
interface DeferredOutput {
  index: number;
  choose?: Partitioner;
  isReleased: boolean;
}

/** Kafka would refuse one of a record's outputs. */
class OutputRejected extends DataError {}

/** The operators' context for one step. Each record is processed whole or not at all. */
export class Processor implements Context {
  readonly notations;
  readonly outputs: OutputRecord[] = [];
  outputBytes = 0;
  readonly counts: Partial<Record<Counter, number>> = {};
  private cause!: Cause;
  private lastDone: Cause | undefined;
  /** Where the current record began, and from where its outputs count against its limits. */
  private start: Savepoint = { outputs: 0, bytes: 0, deferred: 0, draft: 0 };
  private limited = this.start;
  private releases = 0;
  private readonly deferred: DeferredOutput[] = [];
  private readonly caller: Caller;

  constructor(private readonly options: ProcessorOptions) {
    const { store, draft, emit } = options;
    this.caller = { store, emit, savepoint: () => draft?.savepoint() ?? 0, rollBack: (to) => draft?.rollBack(to) };
    this.notations = options.engine.services.notations;
  }

  origin = () => this.cause.record;
  function: Context['function'] = (definition) => this.options.python!.function(definition, this.caller);
  splitFunction: Context['splitFunction'] = (definition, result) =>
    this.options.python!.splitFunction(definition, result, this.caller);
  store = <Kind extends Store>(name: string) => this.options.store(name) as Kind;
  print = (line: string) => this.options.emit(() => this.options.engine.services.telemetry.print(line), line.length);
  countLate = () => this.count('RecordsLate');
  onRollback = (undo: () => void) => this.options.draft?.onRollback(undo);

  write(output: Output): void {
    this.writeTo(output, undefined);
  }

  writeTo(output: Output, choose: Partitioner | undefined): void {
    const { engine, draft } = this.options;
    const record = engine.writesInternalTopics && engine.isInternal(output.topic) ? this.withOrigin(output) : output;
    if (draft || choose) this.place(record, choose, this.releases > 0);
    else this.add(record);
    const { outputs, bytes } = this.limited;
    if (this.outputs.length - outputs > MOST_OUTPUTS_PER_RECORD || this.outputBytes - bytes > MOST_BYTES_PER_RECORD) {
      throw new DataError(
        `one record may cause at most ${MOST_OUTPUTS_PER_RECORD} outputs and ${MOST_BYTES_PER_RECORD / 2 ** 20} MB`,
      );
    }
  }

  release(record: StreamRecord, forward: Forward): void {
    this.releases++;
    const error = this.attempt(forward, record, (this.limited = this.savepoint()));
    this.releases--;
    // What a buffer releases does not count against the limits of the record that caused it.
    this.limited = this.savepoint();
    if (!error) return;
    // Its original bytes are long gone, so its dead letter has it as text.
    const bytes = (datum: Datum) => (datum === null ? null : Buffer.from(toText(datum)));
    const original = { ...this.cause.record, ...record, key: bytes(record.key), value: bytes(record.value) };
    this.fail(phaseOf(error), error.message, original);
  }

  /**
   * Throws a `RecordError` if the record fails and must not be skipped. Nothing of it remains then.
   * False if it has written to `unknownTopics`: look these up, and then call `resume` or `abandon`.
   */
  process(item: Item, forward: (item: Item) => void, topicId: string | undefined): boolean {
    this.begin({ record: item.raw, topicId });
    if (item.origin?.isReplay) this.count('RecordsReplayed');
    if (item.failure) this.fail(item.failure.stage, item.failure.cause, item.raw);
    const error = item.failure ? undefined : this.attempt(forward, item, this.start);
    return this.deferred.length === 0 && this.finish(error);
  }

  get unknownTopics(): string[] {
    return [...new Set(this.deferred.map(({ index }) => this.outputs[index]!.topic))];
  }

  resume(): boolean {
    const error = this.attempt(() => this.placeDeferred(), undefined, this.start);
    return this.deferred.length === 0 && this.finish(error);
  }

  abandon(): void {
    this.rollBack(this.start);
  }

  /** Lets caches emit what they hold, on behalf of the last record that was done. Call `placeDeferred` afterwards. */
  flush(flushCaches: () => void): void {
    if (!this.lastDone) return;
    this.begin(this.lastDone);
    flushCaches();
  }

  /** A released record can no longer be undone by itself, so there the error policy gets only the output. */
  placeDeferred(): void {
    const deferred = new Map(this.deferred.splice(0).map((output) => [output.index, output]));
    this.outputBytes = this.start.bytes;
    this.outputs.splice(this.start.outputs).forEach((record, n) => {
      const waiting = deferred.get(this.start.outputs + n);
      try {
        if (waiting) this.place(record, waiting.choose, waiting.isReleased);
        else this.add(record);
      } catch (error) {
        if (!(error instanceof DataError && waiting?.isReleased)) throw error;
        this.fail(phaseOf(error), error.message, record);
      }
    });
  }

  private begin(cause: Cause): void {
    this.cause = cause;
    this.releases = 0;
    this.start = this.limited = this.savepoint();
  }

  private finish(error: DataError | undefined): true {
    this.options.draft?.keep();
    if (error) this.fail(phaseOf(error), error.message, this.cause.record);
    if (!this.options.restoring) this.count('RecordsIn');
    this.lastDone = this.cause;
    return true;
  }

  private withOrigin(output: Output): OutputRecord {
    const { record, topicId } = this.cause;
    const sent = (this.cause.sent ??= new Map<string, number>());
    const index = sent.get(output.topic) ?? 0;
    sent.set(output.topic, index + 1);
    return withOrigin(output, {
      sender: `${record.topic}/${record.partition}`,
      topicId,
      offset: record.offset,
      index,
      restored: this.options.restoring,
      outputIndex: this.outputs.length - this.start.outputs,
      timestamp: record.timestamp,
    });
  }

  private add(record: OutputRecord): void {
    this.outputBytes += (record.key?.length ?? 0) + (record.value?.length ?? 0);
    this.outputs.push(record);
  }

  /**
   * Adds a copy for each partition that the partitioner names. An output that is committed can no longer fail its
   * record, so a stateful function checks it first.
   */
  private place(record: OutputRecord, choose: Partitioner | undefined, isReleased: boolean): void {
    const topic = this.options.engine.outputTopics.known.get(record.topic);
    const partitions = topic && choose?.(topic.partitionCount);
    if (partitions)
      return partitions.forEach((partition) => this.place({ ...record, partition }, undefined, isReleased));
    const cause = this.options.draft && topic?.whyRejected(record);
    if (cause !== undefined && (topic!.isFresh || isReleased))
      throw new OutputRejected(`${cause} (record for topic ${record.topic})`);
    if (!topic || cause !== undefined)
      this.deferred.push({ index: this.outputs.length, choose: topic ? undefined : choose, isReleased });
    this.add(record);
  }

  private count(counter: Counter): void {
    this.counts[counter] = (this.counts[counter] ?? 0) + 1;
  }

  private fail(stage: Stage, cause: string, record: InputRecord | OutputRecord): void {
    const { policy, outputTopics } = this.options.engine;
    const deadLetter = policy.handle(stage, cause, record, this.options.emit);
    if (deadLetter) {
      const rejection = outputTopics.known.get(deadLetter.topic)?.whyRejected(deadLetter);
      if (rejection !== undefined) throw deadLetterRefused(deadLetter.topic, rejection);
      this.outputs.push(deadLetter);
    }
    this.count(deadLetter ? 'RecordsDeadLettered' : 'RecordsSkipped');
  }

  private savepoint(): Savepoint {
    const draft = this.options.draft?.savepoint() ?? 0;
    return { outputs: this.outputs.length, bytes: this.outputBytes, deferred: this.deferred.length, draft };
  }

  private rollBack({ draft, outputs, bytes, deferred }: Savepoint): void {
    this.options.draft?.rollBack(draft);
    [this.outputs.length, this.outputBytes, this.deferred.length] = [outputs, bytes, deferred];
  }

  /** Answers with the error if the data is at fault. After any error, all since `start` is undone. */
  private attempt<T>(work: (subject: T) => void, subject: T, start: Savepoint): DataError | undefined {
    try {
      work(subject);
      return undefined;
    } catch (error) {
      this.rollBack(start);
      if (error instanceof DataError) return error;
      throw error;
    }
  }
}

function phaseOf(error: DataError): Stage {
  return error instanceof OutputRejected ? 'produce' : 'process';
}

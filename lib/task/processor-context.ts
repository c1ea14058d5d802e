import type { ErrorPhase, FunctionDefinition } from '../definition/model.js';
import type { InputRecord, OutputRecord, TopicRefused } from '../kafka/client.js';
import type { ProcessorContext, Forward, Outlet, Punctuation, StreamRecord } from '../operators/operator.js';
import { FAILURES } from '../operators/outcomes.js';
import type { Caller, Emit } from '../python/api/services.js';
import type { PythonScope } from '../python/scope.js';
import type { WriteBuffer } from '../state/commit/write-buffer.js';
import type { Store } from '../stores/store.js';
import { DataError } from '../support/errors.js';
import { stageTopic, unmappedTopic } from '../support/topic-name.js';
import type { Counter } from '../telemetry/telemetry.js';
import { toText } from '../values/text.js';
import type { Datum } from '../values/value.js';
import { deadLetterRefused, describePlace, RecordError } from './error-policy.js';
import type { FunctionContext } from './function-context.js';
import { withOrigin } from './origins.js';
import { OutcomeLedger } from './outcome-ledger.js';
import type { DecodedRecord } from './sources.js';
import type { DuePunctuation } from './timers.js';

/** The outputs of one record are limited, because they have to fit into memory and into one commit. */
const MOST_OUTPUTS_PER_RECORD = 100_000;
const MOST_BYTES_PER_RECORD = 64 * 2 ** 20;
/** A punctuation is undone as a whole, so all that it changes stays in memory until it ends. */
const MOST_CHANGES_PER_PUNCTUATION = 200_000;
const NO_RECORD = { topic: null, partition: -1, offset: -1 };

export interface ProcessorOptions {
  functionContext: FunctionContext;
  python: PythonScope | undefined;
  /** Absent in a stateless function. */
  writeBuffer?: WriteBuffer;
  store(name: string): Store;
  emit: Emit;
  restoring?: boolean;
}

type Partitioner = (partitionCount: number) => number[] | undefined;

interface Savepoint {
  outputs: number;
  bytes: number;
  deferred: number;
  writeBuffer: number;
  ledger: number;
}

/** The input record that has caused the current outputs. */
interface Cause {
  record: InputRecord;
  topicId: string | undefined;
  /** By internal topic: how many outputs it has had. */
  sent?: Map<string, number>;
  /** Where there is no record but a punctuation: its description, and the size of the changes before it. */
  punctuation?: { description: string; changes: number; changedBytes: number };
}

/** An output that waits for its topic to be looked up. `index` is its place in the outputs. */
interface DeferredOutput {
  index: number;
  choose?: Partitioner;
  isReleased: boolean;
}

/** Kafka would refuse one of a record's outputs. */
class OutputRejected extends DataError {}

/** The operators' context for one commit. Each record is processed whole or not at all. */
export class TaskProcessorContext implements ProcessorContext {
  readonly notations;
  readonly outputs: OutputRecord[] = [];
  outputBytes = 0;
  readonly counts: Partial<Record<Counter, number>> = {};
  readonly ledger: OutcomeLedger;
  private cause!: Cause;
  private lastDone: Cause | undefined;
  /** Where the current record began, and from where its outputs count against its limits. */
  private start: Savepoint = { outputs: 0, bytes: 0, deferred: 0, writeBuffer: 0, ledger: 0 };
  private limited = this.start;
  private releases = 0;
  private hasWarnedOfRestore = false;
  private readonly deferred: DeferredOutput[] = [];
  private readonly caller: Caller;

  constructor(private readonly options: ProcessorOptions) {
    const { writeBuffer, emit } = options;
    const { trace } = (this.ledger = new OutcomeLedger(options.functionContext, writeBuffer, () => ({
      task: this.cause.record.partition,
      record: this.cause.punctuation || this.releases > 0 ? undefined : this.cause.record,
    })));
    const store = trace ? (name: string) => trace.watchStore(options.store(name)) : options.store;
    this.caller = {
      store,
      emit,
      savepoint: () => writeBuffer?.savepoint() ?? 0,
      rollBack: (to) => writeBuffer?.rollBack(to),
    };
    this.notations = options.functionContext.services.notations;
  }

  origin = () => (this.cause.punctuation ? NO_RECORD : this.cause.record);
  function: ProcessorContext['function'] = (definition, role) =>
    this.options.python!.function(definition, this.caller, role);
  splitFunction: ProcessorContext['splitFunction'] = (definition, result) =>
    this.options.python!.splitFunction(definition, result, this.caller);
  store = <Kind extends Store>(name: string) => this.caller.store(name) as Kind;
  print = (line: string) =>
    this.options.emit(() => this.options.functionContext.services.telemetry.print(line), line.length);
  countLate = () => this.count('RecordsLate');
  outcomesOf: ProcessorContext['outcomesOf'] = (node) => this.ledger.outcomesOf(node);
  observe: ProcessorContext['observe'] = (node, inlet) => this.ledger.observe(node, inlet);
  onRollback = (undo: () => void) => this.options.writeBuffer?.onRollback(undo);

  punctuator(definition: FunctionDefinition, outlets: Outlet[]): (punctuation: Punctuation) => void {
    const limited =
      <Subject, Result>(work: (subject: Subject) => Result) =>
      (subject: Subject) => {
        this.limitChanges();
        return work(subject);
      };
    const checked = outlets.map((outlet) => ({ ...outlet, forward: limited(outlet.forward) }));
    return this.options.python!.punctuator(definition, checked, { ...this.caller, store: limited(this.caller.store) });
  }

  stageTopic(topic: string): string {
    return stageTopic(this.options.functionContext.services.plan.stageTopics, topic);
  }

  unmappedTopic(topic: string): string {
    const { stageTopics, runner } = this.options.functionContext.services.plan;
    return unmappedTopic(stageTopics, topic, runner.topicPattern);
  }

  write(output: OutputRecord): void {
    this.writeTo(output, undefined);
  }

  writeTo(output: OutputRecord, choose: Partitioner | undefined): void {
    const { functionContext, writeBuffer } = this.options;
    let record =
      functionContext.writesInternalTopics && functionContext.isInternal(output.topic)
        ? this.withOrigin(output)
        : output;
    record = this.ledger.trace?.wrote(record) ?? record;
    if (writeBuffer || choose) this.place(record, choose, this.releases > 0);
    else this.add(record);
    const { outputs, bytes } = this.limited;
    if (this.outputs.length - outputs > MOST_OUTPUTS_PER_RECORD || this.outputBytes - bytes > MOST_BYTES_PER_RECORD) {
      throw new DataError(
        `one ${this.cause.punctuation ? 'punctuation' : 'record'} may cause at most ${MOST_OUTPUTS_PER_RECORD} outputs and ${MOST_BYTES_PER_RECORD / 2 ** 20} MB`,
      );
    }
  }

  release(record: StreamRecord, forward: Forward): void {
    this.releases++;
    const error = this.attempt(
      this.ledger.trace?.release(forward) ?? forward,
      record,
      (this.limited = this.savepoint()),
    );
    this.releases--;
    // What a buffer releases does not count against the limits of the record that caused it.
    this.limited = this.savepoint();
    if (!error) return;
    // A buffer does not keep a record's original bytes, so the dead letter has it as text.
    const bytes = (datum: Datum) => (datum === null ? null : Buffer.from(toText(datum)));
    const original = { ...this.cause.record, ...record, key: bytes(record.key), value: bytes(record.value) };
    this.fail(phaseOf(error), error.message, Object.assign(original, { wasHeld: true }));
  }

  /**
   * Throws a `RecordError` if the record fails and must not be skipped. Nothing of it remains then.
   * Gives false if it has written to a topic that is not known yet: call `lookUpTopics`, and then `resume`.
   */
  process(decoded: DecodedRecord, forward: (decoded: DecodedRecord) => void, topicId: string | undefined): boolean {
    this.begin({ record: decoded.raw, topicId });
    this.ledger.trace?.beginRecord(decoded.raw);
    if (decoded.origin?.isReplay) this.count('RecordsReplayed');
    if (decoded.origin?.isUnneeded && !this.hasWarnedOfRestore) {
      this.hasWarnedOfRestore = true;
      this.options.functionContext.warn(
        `The table behind topic ${decoded.raw.topic} was restored, and this function keeps its results. If rows of ` +
          'that table had been skipped or had failed, they are wrong from now on: reset both functions together.',
      );
    }
    if (decoded.failure) this.fail(decoded.failure.phase, decoded.failure.cause, decoded.raw);
    const error = decoded.failure ? undefined : this.attempt(forward, decoded, this.start);
    return this.deferred.length === 0 && this.finish(error);
  }

  /** As `process` does for a record. With `knownFailure`, the punctuation fails without being run. */
  punctuate({ timer, description, timestamp, origin, fire }: DuePunctuation, knownFailure: string | undefined): void {
    const { changes, changedBytes } = this.options.writeBuffer!;
    const { topicId, ...place } = origin;
    this.begin({
      record: { ...place, timestamp, timestampType: 'CREATE_TIME', key: null, value: null, headers: [] },
      topicId,
      punctuation: { description, changes: changes.size, changedBytes },
    });
    this.ledger.beginPunctuation(timer, description, place.partition);
    const work = () => {
      if (knownFailure !== undefined) throw new DataError(knownFailure);
      fire();
      this.limitChanges();
    };
    const error = this.attempt(work, undefined, this.start);
    if (this.deferred.length === 0) this.finish(error);
  }

  /** Gives whether there was anything to look up. If that fails, the current record is undone. */
  async lookUpTopics(waitFor: (refusal: TopicRefused) => Promise<void>): Promise<boolean> {
    const topics = new Set(this.deferred.map(({ index }) => this.outputs[index]!.topic));
    try {
      for (const topic of topics) await this.options.functionContext.outputTopics.lookUp(topic, waitFor);
    } catch (error) {
      this.rollBack(this.start);
      throw error;
    }
    return topics.size > 0;
  }

  resume(): boolean {
    const error = this.attempt(() => this.placeDeferred(), undefined, this.start);
    return this.deferred.length === 0 && this.finish(error);
  }

  /** Lets caches emit what they hold, on behalf of the last record that was done. Call `placeDeferred` afterwards. */
  flush(flushCaches: () => void): void {
    if (!this.lastDone) return;
    this.begin(this.lastDone);
    this.ledger.trace?.endBatch();
    try {
      flushCaches();
    } catch (error) {
      if (error instanceof RecordError) this.ledger.trace?.publishFailure();
      throw error;
    }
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
    this.ledger.keep();
    this.start = this.limited = this.savepoint();
  }

  private finish(error: DataError | undefined): true {
    this.options.writeBuffer?.keep();
    if (error) this.fail(phaseOf(error), error.message, this.cause.record);
    if (this.cause.punctuation) return true;
    if (!this.options.restoring) this.count('RecordsIn');
    this.lastDone = this.cause;
    return true;
  }

  private limitChanges(): void {
    const [now, before] = [this.options.writeBuffer!, this.cause.punctuation!];
    const [changes, bytes] = [now.changes.size - before.changes, now.changedBytes - before.changedBytes];
    if (changes <= MOST_CHANGES_PER_PUNCTUATION && bytes <= MOST_BYTES_PER_RECORD) return;
    throw new DataError(
      `one punctuation may change at most ${MOST_CHANGES_PER_PUNCTUATION} entries and ${MOST_BYTES_PER_RECORD / 2 ** 20} MB ` +
        'of its stores; stop before that, and leave the rest to the next one',
    );
  }

  private withOrigin(output: OutputRecord): OutputRecord {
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
    const topic = this.options.functionContext.outputTopics.known.get(record.topic);
    const partitions = topic && choose?.(topic.partitionCount);
    if (partitions)
      return partitions.forEach((partition) => this.place({ ...record, partition }, undefined, isReleased));
    const cause = this.options.writeBuffer && topic?.whyRejected(record);
    if (cause !== undefined && (topic!.isFresh || isReleased))
      throw new OutputRejected(`${cause} (record for topic ${record.topic})`);
    if (!topic || cause !== undefined)
      this.deferred.push({ index: this.outputs.length, choose: topic ? undefined : choose, isReleased });
    this.add(record);
  }

  private count(counter: Counter): void {
    this.counts[counter] = (this.counts[counter] ?? 0) + 1;
  }

  private fail(phase: ErrorPhase, cause: string, record: InputRecord | OutputRecord): void {
    const { functionContext, restoring } = this.options;
    const { policy, outputTopics } = functionContext;
    const { offset } = this.cause.record;
    if ('offset' in record) this.ledger.trace?.fail(cause, FAILURES[phase], !policy.goesOn(phase));
    else functionContext.services.observer?.refused?.(record, cause);
    // A restored row has been dead-lettered or skipped before, if it failed then too.
    if (restoring && (policy.goesOn(phase) || offset < functionContext.skipBefore(this.cause.record))) {
      const message = `Left out of the restored table: ${cause} (record at ${describePlace(this.cause.record)})`;
      this.options.emit(() => functionContext.warn(message), message.length);
      this.ledger.countFailure(phase, record.topic);
      return this.count('RecordsSkipped');
    }
    const punctuation = this.cause.punctuation?.description;
    const failed = punctuation ? { ...record, offset: undefined, punctuation } : record;
    const deadLetter = policy.handle(phase, cause, failed, this.options.emit);
    if (deadLetter) {
      const rejection = outputTopics.known.get(deadLetter.topic)?.whyRejected(deadLetter);
      if (rejection !== undefined) throw deadLetterRefused(deadLetter.topic, rejection);
      this.outputs.push(deadLetter);
    }
    this.ledger.countFailure(phase, record.topic);
    this.count(deadLetter ? 'RecordsDeadLettered' : 'RecordsSkipped');
  }

  private savepoint(): Savepoint {
    const writeBuffer = this.options.writeBuffer?.savepoint() ?? 0;
    const ledger = this.ledger.savepoint();
    return {
      outputs: this.outputs.length,
      bytes: this.outputBytes,
      deferred: this.deferred.length,
      writeBuffer,
      ledger,
    };
  }

  private rollBack({ writeBuffer, outputs, bytes, deferred, ledger }: Savepoint): void {
    this.ledger.rollBack(ledger);
    this.options.writeBuffer?.rollBack(writeBuffer);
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

function phaseOf(error: DataError): ErrorPhase {
  return error instanceof OutputRejected ? 'produce' : 'process';
}

import type { PyProxy } from 'pyodide/ffi';
import type { FunctionDefinition } from '../definition/model.js';
import type { Notations } from '../notations/codec.js';
import type { Chain, ChainStep } from '../operators/chain.js';
import type { BulkFunction, UserFunction } from '../operators/operator.js';
import type { PythonProgram } from '../plan/model.js';
import type { Telemetry } from '../telemetry/telemetry.js';
import type { DataType } from '../types/data-type.js';
import { describeType } from '../types/describe.js';
import { DataError, messageOf, ServiceError, SetupError } from '../types/errors.js';
import { memoize } from '../types/memoize.js';
import { MetricSums } from './api/metrics.js';
import { StoreCalls } from './api/stores.js';
import { ArgumentWriter, type Reads } from './arguments.js';
import { runInBulk, runsInBulk } from './bulk-chain.js';
import { chainOf, isRecord, planChain, type ChainPlan, type ReadResult } from './chain.js';
import { FunctionError, InterpreterLost } from './errors.js';
import type { Interpreter } from './interpreter.js';
import { readMarshalled } from './marshal.js';
import { FAILED, NO_STORES, Requests, SEPARATOR, type StoreFinder } from './requests.js';

type Entry = (text: string, inOrder?: boolean) => string;

/** `Scope` in ksml_bridge.py. */
interface Bridge {
  globals: PyProxy;
  load: Entry;
  caller(index: number, returnsRecord: boolean): Entry;
  chain(steps: string): Entry;
  bulk_caller(index: number, returnsRecord: boolean): Entry;
  effects(index: number): string;
}

/** `Effects` in ksml_effects.py. */
interface Effects {
  pure: boolean;
  reads: Reads[];
}

export interface Session {
  interpreter: Interpreter;
  /** Set once the interpreter cannot be trusted any more. */
  lost: boolean;
  /** While a function is called for many records: the index of each call's record among them. */
  recordIndexes?: number[];
}

/** The globals and functions of one definition's pipelines, or of its producers. */
export class PythonScope {
  readonly interpreter: Interpreter;
  readonly globals: PyProxy;
  private readonly metrics = new MetricSums();
  private readonly bridge: Bridge;
  private readonly requests: Requests;
  private readonly functions: FunctionDefinition[];
  private readonly callerOf = memoize((definition: FunctionDefinition) =>
    this.bridge.caller(this.indexOf(definition), isRecord(definition.resultType)),
  );
  private readonly bulkCallerOf = memoize((definition: FunctionDefinition) =>
    this.bridge.bulk_caller(this.indexOf(definition), isRecord(definition.resultType)),
  );
  private readonly effectsOf = memoize(
    (definition: FunctionDefinition) => JSON.parse(this.bridge.effects(this.indexOf(definition))) as Effects,
  );
  private readonly writerOf = memoize(
    (definition: FunctionDefinition) => new ArgumentWriter(this.effectsOf(definition).reads),
  );
  private readonly chains = new Map<string, { run: Entry; plan: ChainPlan }>();

  constructor(
    private readonly session: Session,
    private readonly program: PythonProgram,
    private readonly notations: Notations,
    private readonly telemetry: Telemetry,
  ) {
    this.interpreter = session.interpreter;
    this.requests = new Requests({
      notations,
      telemetry,
      clock: Date,
      metrics: this.metrics,
      storeCalls: new StoreCalls(notations),
    });
    this.functions = [...new Set(program.functions)];
    const { Scope } = this.interpreter.pyodide.pyimport('ksml_bridge');
    this.bridge = Scope(this.requests.answer, program.namespace, program.role, telemetry.level) as Bridge;
    this.globals = this.bridge.globals;
    const failure = this.enter((text) => this.bridge.load(text), NO_STORES, this.describeProgram());
    if (failure) throw new SetupError(failure);
  }

  /** One crossing into Python a call. The result is converted to the function's `resultType`. */
  function(definition: FunctionDefinition, stores: StoreFinder = NO_STORES): UserFunction {
    const caller = this.callerOf(definition);
    const read = definition.resultType && this.reader(definition, definition.resultType);
    const writer = this.writerOf(definition);
    return (...args) => {
      const list = writer.list(args.map((argument, position) => writer.write(argument, position)));
      const answer = this.enter(caller, stores, list, writer.takeSorted());
      if (answer[0] === FAILED) throw new FunctionError(answer.slice(1));
      return read ? read(answer) : null;
    };
  }

  bulkFunction(definition: FunctionDefinition, type = definition.resultType): BulkFunction {
    const call = this.bulkCaller(definition);
    const read = (json: string | undefined) => {
      try {
        return json === undefined || !type ? undefined : this.notations.fromPython(json, type);
      } catch (error) {
        if (error instanceof DataError) return undefined;
        throw error;
      }
    };
    return (calls) => call(calls).map(read);
  }

  bulkCaller(definition: FunctionDefinition): BulkFunction<string> {
    return (calls) => {
      const results = new Array<string | undefined>(calls.length).fill(undefined);
      const indexes: number[] = [];
      for (let n = 0; n < calls.length; n++) if (calls[n]) indexes.push(n);
      if (indexes.length === 0) return results;
      const writer = this.writerOf(definition);
      const columns = calls[indexes[0]!]!.map((_, at) =>
        writer.list(indexes.map((n) => writer.write(calls[n]![at]!, at))),
      );
      this.session.recordIndexes = indexes;
      const answer = this.enter(this.bulkCallerOf(definition), NO_STORES, columns.join(SEPARATOR), writer.takeSorted());
      this.session.recordIndexes = undefined;
      readMarshalled(answer).forEach((json, n) => (results[indexes[n]!] = json));
      return results;
    };
  }

  /** One crossing for all its steps and all the records that it is given. */
  chain(root: ChainStep, stores: StoreFinder): Chain {
    const shape = JSON.stringify(root, (name, part: ChainStep['node']) => (name === 'node' ? part.id : part));
    if (!this.chains.has(shape)) {
      const plan = planChain(root, {
        reads: (definition) => this.effectsOf(definition).reads,
        functionIndex: (definition) => this.indexOf(definition),
        typeIndex: (type) => this.requests.types.push(type) - 1,
        reader: (definition, type) => this.reader(definition, type),
      });
      this.chains.set(shape, { run: this.bridge.chain(plan.steps), plan });
    }
    const { run, plan } = this.chains.get(shape)!;
    const inTurn = chainOf((batch) => this.enter(run, stores, batch), plan);
    if (!runsInBulk(root, this)) return inTurn;
    return { run: (records) => (records.length > 1 ? runInBulk(root, records, this) : inTurn.run(records)) };
  }

  /** Whether the function provably does nothing but compute its result. */
  readonly isPure = (definition: FunctionDefinition) => this.effectsOf(definition).pure;

  flushMetrics(): void {
    for (const metric of this.metrics.collect()) this.telemetry.userMetric(metric);
  }

  private enter(entry: Entry, stores: StoreFinder, text: string, inOrder?: boolean): string {
    if (this.session.lost) throw new ServiceError('Python was restarted while this batch was under way.');
    this.requests.begin(stores);
    let answer: string;
    try {
      answer = inOrder === undefined ? entry(text) : entry(text, inOrder);
    } catch (error) {
      // The glue catches whatever a function raises, so this is Pyodide itself failing.
      this.session.lost = true;
      throw new InterpreterLost(`Python crashed: ${messageOf(error).trim().split('\n').at(-1)}`, false);
    }
    this.requests.end();
    return answer;
  }

  private reader({ name, at }: FunctionDefinition, type: DataType): ReadResult {
    return (json) => {
      try {
        return this.notations.fromPython(json, type);
      } catch (error) {
        if (!(error instanceof DataError)) throw error;
        const subject = `${at.file}:${at.line}: the result of function ${this.program.namespace}.${name}`;
        throw new FunctionError(`${subject} is no ${describeType(type)}: ${error.message}`);
      }
    };
  }

  private indexOf(definition: FunctionDefinition): number {
    const index = this.functions.indexOf(definition);
    if (index < 0) throw new SetupError(`Function ${definition.name} is not part of the program that was loaded.`);
    return index;
  }

  private describeProgram(): string {
    const functions = this.functions.map(
      ({ name, parameters, globalCode, code, expression, resultType, stores, at }) => ({
        name,
        parameters: parameters.map((parameter) => ({ ...parameter, type: undefined })),
        globalCode,
        code,
        expression,
        returns: resultType !== undefined && resultType.kind !== 'null',
        stores,
        at,
      }),
    );
    const kinds: Partial<Record<string, string>> =
      this.program.role === 'producers' ? { generator: 'generator', predicate: 'condition' } : {};
    const loggerKinds = Object.fromEntries(this.functions.map(({ name, type }) => [name, kinds[type]]));
    return JSON.stringify([
      functions,
      this.program.functions.map((definition) => this.indexOf(definition)),
      loggerKinds,
    ]);
  }
}

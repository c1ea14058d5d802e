// One program's globals and functions in Pyodide.
import type { PyProxy } from 'pyodide/ffi';
import type { FunctionDefinition } from '../../definition/model.js';
import type { ResultSpec } from '../../operators/operator.js';
import type { PythonProgram } from '../../plan/model.js';
import { ServiceError, SetupError } from '../../support/errors.js';
import { memoize } from '../../support/memoize.js';
import { ANY } from '../../values/data-type.js';
import { sortedMembers } from '../../values/json/shapes.js';
import { toPython } from '../../values/python.js';
import { JsonText, Struct, type Datum } from '../../values/value.js';
import { describeFunction, distinctFunctionsOf } from '../api/program.js';
import { FAILED, Requests, SEPARATOR } from './requests.js';
import { isRecord, type ScopeServices } from '../api/services.js';
import { NO_STORES, type StoreFinder } from '../api/stores.js';
import { crashOf, FunctionError } from '../errors.js';
import type { Interpreter } from './interpreter.js';

type Entry = (text: string) => string;

/** `Scope` in ksml_bridge.py. */
interface Bridge {
  globals: PyProxy;
  load: Entry;
  function(index: number, resultSpec: string, parser: 'quick' | 'reference'): Entry;
}

export interface InterpreterSession {
  interpreter: Interpreter;
  /** Set once the interpreter cannot be trusted any more. */
  lost: boolean;
}

/** Gives the JSON of each item of the result. */
export type InterpretedCall = (args: Datum[]) => string[];

/** As in ksml_values.py. */
const ITEM_MARK = '\x01';

export class InterpretedScope {
  readonly interpreter: Interpreter;
  readonly globals: PyProxy;
  private readonly bridge: Bridge;
  private readonly requests: Requests;
  private readonly functions: FunctionDefinition[];
  /** Python keeps each until it is destroyed, so they are made once. */
  private readonly entries = new Map<string, Entry>();

  /** Runs the program's `globalCode`. */
  constructor(
    private readonly session: InterpreterSession,
    program: PythonProgram,
    services: ScopeServices,
    private readonly isReference: boolean,
  ) {
    const { functions, order } = distinctFunctionsOf(program);
    this.interpreter = session.interpreter;
    this.requests = new Requests(services);
    this.functions = functions;
    const { Scope } = this.interpreter.pyodide.pyimport('ksml_bridge');
    this.bridge = Scope(this.requests.answer, program.namespace, program.role, services.telemetry.level) as Bridge;
    this.globals = this.bridge.globals;
    const kinds: Partial<Record<string, string>> =
      program.role === 'producers' ? { generator: 'generator', predicate: 'condition' } : {};
    const loggerKinds = Object.fromEntries(functions.map(({ name, type }) => [name, kinds[type]]));
    const description = JSON.stringify([functions.map(describeFunction), order, loggerKinds]);
    const failure = this.enter((text) => this.bridge.load(text), NO_STORES, description);
    if (failure) throw new SetupError(failure);
  }

  get isLost(): boolean {
    return this.session.lost;
  }

  /** One crossing into Python a call. */
  function(definition: FunctionDefinition, result: ResultSpec, stores: StoreFinder): InterpretedCall {
    const entry = this.entryFor(definition, result);
    const write = this.isReference ? plainArguments : quickArguments;
    return (args) => {
      const answer = this.enter(entry, stores, write(args));
      if (answer[0] === FAILED) throw new FunctionError(answer.slice(1));
      return answer === '' ? [] : result.form === 'value' ? [answer] : answer.split(SEPARATOR);
    };
  }

  private entryFor(definition: FunctionDefinition, { form, types }: ResultSpec): Entry {
    const index = this.functions.indexOf(definition);
    if (index < 0) throw new SetupError(`Function ${definition.name} is not part of the program that was loaded.`);
    const dropsSchema = types.map((type) => !this.isReference && isRecord(type));
    const key = `${index} ${form} ${dropsSchema.join()}`;
    if (!this.entries.has(key)) {
      const wholeType = this.requests.types.push(definition.resultType ?? ANY) - 1;
      const spec = JSON.stringify({ form, dropsSchema, wholeType });
      this.entries.set(key, this.bridge.function(index, spec, this.isReference ? 'reference' : 'quick'));
    }
    return this.entries.get(key)!;
  }

  private enter(entry: Entry, stores: StoreFinder, text: string): string {
    if (this.session.lost) throw new ServiceError('Python was restarted while this batch was under way.');
    this.requests.begin(stores);
    let answer: string;
    try {
      answer = entry(text);
    } catch (error) {
      // The glue catches whatever a function raises, so this is Pyodide itself failing.
      this.session.lost = true;
      throw crashOf(error);
    }
    this.requests.end();
    return answer;
  }
}

function plainArguments(args: Datum[]): string {
  return `[${args.map(toPython).join()}]`;
}

/** Tells `_parse_arguments` in ksml_values.py where it need not sort keys, and where it may have seen a schema before. */
function quickArguments(args: Datum[]): string {
  if (args.some((arg) => arg instanceof Struct && arg.schema)) return ITEM_MARK + args.map(toPython).join(ITEM_MARK);
  const sorted = args.map((arg) => (arg instanceof JsonText && !arg.canonical ? inKeyOrder(arg) : toPython(arg)));
  return sorted.includes(undefined) ? plainArguments(args) : ` [${sorted.join()}]`;
}

/** Sorting takes Python longer than parsing. This does it for an object that holds no other. */
function inKeyOrder({ text, members }: JsonText): string | undefined {
  if (!members || text.includes('{', 1)) return undefined;
  let sorted = '';
  for (const { prefix, place } of prefixedMembers(members.keys)) sorted += prefix + members.values[place]!;
  return `${sorted}}`;
}

const prefixedMembers = memoize((keys: readonly string[]) =>
  sortedMembers(keys).map(({ key, place }, n) => ({ prefix: `${n > 0 ? ',' : '{'}${JSON.stringify(key)}:`, place })),
);

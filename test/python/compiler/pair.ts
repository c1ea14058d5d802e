// The same functions twice, compiled and as the reference, each with stores, logs and metrics of its own.
import type { FunctionDefinition } from '../../../lib/definition/model.js';
import { loadNotations } from '../../../lib/notations/load.js';
import type { ResultSpec } from '../../../lib/operators/operator.js';
import type { PythonProgram } from '../../../lib/plan/model.js';
import type { Caller } from '../../../lib/python/api/services.js';
import { compilePrograms } from '../../../lib/python/compiler/compile-plan.js';
import type { CompiledProgram } from '../../../lib/python/compiler/compile.js';
import { loadInterpreter, type Interpreter } from '../../../lib/python/interpreter/interpreter.js';
import { PythonScope } from '../../../lib/python/scope.js';
import { WriteBuffer } from '../../../lib/state/commit/write-buffer.js';
import { emptySnapshot } from '../../../lib/state/tree/snapshot.js';
import { openStore } from '../../../lib/stores/open.js';
import { DataError } from '../../../lib/support/errors.js';
import { TerminalTelemetry } from '../../../lib/telemetry/terminal.js';
import type { StoreSpec } from '../../../lib/topology/model.js';
import { ANY, JSON_TYPE, STRING } from '../../../lib/values/data-type.js';
import { pack } from '../../../lib/values/packed.js';
import { JsonText, type Datum } from '../../../lib/values/value.js';

const SETTINGS = {
  modules: {},
  allowHostFileAccess: false,
  allowHostSocketAccess: false,
  allowNativeAccess: false,
  inheritEnvironmentVariables: false,
};
const STORE = { name: 'store', type: 'keyValue', keyType: STRING, valueType: JSON_TYPE, manual: true } as StoreSpec;
const notations = await loadNotations([], { named: {}, defaults: {} });

export const clock = { time: 1_800_000_000_123, now: () => clock.time };
let print: (line: string) => void;
let loading: Promise<Interpreter> | undefined;

async function sharedInterpreter(): Promise<Interpreter> {
  const interpreter = await (loading ??= loadInterpreter({ settings: SETTINGS, print: (line) => print(line) }));
  interpreter.useClock({ now: clock.now, sleep: async () => undefined });
  return interpreter;
}

/** A function of `key` and `value` that can use the store `store`. */
export function functionOf(name: string, code: string, globalCode?: string): FunctionDefinition {
  const at = { file: 'app.yaml', line: 1, column: 1 };
  return {
    ...{ name, inline: false, type: 'valueTransformer', stores: ['store'], resultType: ANY, at },
    parameters: ['key', 'value'].map((parameter) => ({ name: parameter, type: ANY, optional: false })),
    code: { text: code, at },
    globalCode: globalCode === undefined ? undefined : { text: globalCode, at },
  };
}

export class Side {
  readonly scope: PythonScope;
  private readonly lines: string[] = [];
  readonly telemetry = new TerminalTelemetry((line) => this.lines.push(line));
  private readonly writeBuffer = new WriteBuffer(emptySnapshot(), undefined as never);
  private readonly store = openStore(STORE, this.writeBuffer.space('store', ''), notations);
  readonly caller: Caller = {
    store: () => this.store,
    savepoint: () => this.writeBuffer.savepoint(),
    rollBack: (savepoint) => this.writeBuffer.rollBack(savepoint),
    emit: (effect) => effect(),
  };

  constructor(program: PythonProgram, compiled: CompiledProgram | undefined, interpreter: Interpreter) {
    const { telemetry } = this;
    telemetry.userMetric = (metric) => this.lines.push(`${JSON.stringify(metric)} ${metric.total}`);
    const session = { interpreter, lost: false };
    const isReference = !compiled;
    this.scope = new PythonScope({
      program,
      compiled,
      isReference,
      notations,
      telemetry,
      clock,
      session: () => session,
    });
    print = () => undefined;
    this.scope.interpreted();
    this.lines.length = 0;
  }

  /** Everything that can be seen of a call. */
  observe(fn: FunctionDefinition, args: Datum[], result: ResultSpec = { form: 'value', types: [ANY] }): string[] {
    print = (line) => this.lines.push(line);
    let outcome: string;
    try {
      const items = this.scope.splitFunction(fn, result, this.caller)(args);
      outcome = items.map((item) => (item instanceof JsonText ? item.text : pack(item))).join(' | ');
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      outcome = `${error.name}: ${error.message}`;
    }
    this.scope.flushMetrics();
    const rows = fn.code!.text.includes('store') ? [...this.store.all()] : [];
    const state = rows.map(({ key, value }) => `stored ${pack(key)} ${pack(value)}`);
    if (state.length > 5) this.writeBuffer.rollBack(0);
    return [outcome, ...this.lines.splice(0), ...state];
  }

  get givenUp(): number {
    return this.telemetry.total('CompiledCallsGivenUp');
  }
}

export async function pairOf(functions: FunctionDefinition[], modules: Record<string, string> = {}) {
  const interpreter = await sharedInterpreter();
  const program: PythonProgram = { namespace: 'app', role: 'pipelines', functions };
  const [[, compiled]] = compilePrograms([program], { modules }, interpreter);
  const sides = () => ({
    quick: new Side(program, compiled, interpreter),
    reference: new Side(program, undefined, interpreter),
  });
  return { compiled, sides };
}

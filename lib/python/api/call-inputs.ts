// What a call has been given, from which its result and its writes to stores take their wire details.
import type { FunctionDefinition } from '../../definition/model.js';
import type { PythonProgram } from '../../plan/model.js';
import type { Telemetry } from '../../telemetry/telemetry.js';
import type { ResultContext } from '../../values/python.js';
import { BRANCHES_KEY, withBranchesKey } from '../../values/results/branch-keys.js';
import { mayHaveDetails } from '../../values/results/origins.js';
import type { Datum } from '../../values/value.js';
import type { Container } from '../../values/wire-details.js';

/** Each part of a result is compared with all of them. */
const MOST_INPUTS = 256;
const MOST_WARNINGS = 100;

/** One function's. */
export class CallInputs implements ResultContext {
  inputs: Container[] = [];
  readonly showsBranches: boolean;
  private readonly warned = new Set<string>();
  private readonly valuePlaces: number[];

  constructor(
    private readonly definition: FunctionDefinition,
    private readonly program: PythonProgram,
    private readonly telemetry: Telemetry,
  ) {
    const { parameters, type, code, expression } = definition;
    // It may hand its argument to shared code.
    const shared = program.functions.flatMap((other) => [
      other.globalCode,
      ...(other.type === 'generic' ? [other.code, other.expression] : []),
    ]);
    this.showsBranches = [code, expression, ...shared].some((snippet) => snippet?.text.includes(BRANCHES_KEY));
    this.valuePlaces = [...parameters.keys()].filter((at) => parameters[at]!.name !== 'key');
    // Of two inputs that look the same, the first counts, and a reducer mostly keeps the newer.
    if (type === 'reducer') this.valuePlaces.reverse();
  }

  /** Starts a call, and gives the arguments as the function is to see them. */
  begin(args: Datum[]): Datum[] {
    if (this.inputs.length > 0) this.inputs = [];
    for (const at of this.valuePlaces) if (mayHaveDetails(args[at])) this.inputs.push(args[at]);
    return this.showsBranches
      ? args.map((arg, at) => (this.valuePlaces.includes(at) ? withBranchesKey(arg) : arg))
      : args;
  }

  /** Notes a value from a store, and gives it as the function is to see it. */
  read(value: Datum): Datum {
    if (!mayHaveDetails(value)) return value;
    // The arguments come first, so this forgets an early row.
    if (this.inputs.length === MOST_INPUTS) this.inputs.splice(this.valuePlaces.length, 1);
    this.inputs.push(value);
    return this.showsBranches ? withBranchesKey(value) : value;
  }

  warn(message: string): void {
    if (this.warned.has(message) || this.warned.size === MOST_WARNINGS) return;
    this.warned.add(message);
    const { at, name } = this.definition;
    const subject = `${at.file}:${at.line}: in what function ${this.program.namespace}.${name} gives`;
    this.telemetry.log('warn', `${this.program.namespace}.function.${name}`, `${subject}, ${message}`);
  }
}

import type { Plan, PythonProgram } from '../../plan/model.js';
import { describeFunction, distinctFunctionsOf } from '../api/program.js';
import { crashOf } from '../errors.js';
import type { Interpreter } from '../interpreter/interpreter.js';
import { compileProgram, type CompiledProgram } from './compile.js';
import { MODULES } from './library/library.js';
import type { ProgramSyntax } from './syntax.js';

/** The programs of a plan's pipelines, by namespace. Producers stay in Pyodide, since their globals are saved. */
export type CompiledPlan = [namespace: string, program: CompiledProgram][];

type PlanPython = Pick<Plan['runner']['python'], 'modules'>;

const compiledPlans = new WeakMap<Plan['pipelines'], CompiledPlan>();

/** Without an interpreter, it starts one that can only parse. */
export async function compilePlan(
  { pipelines, producers, runner }: Plan,
  interpreter?: Interpreter,
): Promise<CompiledPlan> {
  if (!pipelines.some(({ python }) => python)) return [];
  // `test` starts the same pipelines afresh for each test.
  if (!compiledPlans.has(pipelines)) {
    const programs = new Set([...pipelines, ...producers].flatMap(({ python }) => python ?? []));
    const parser = interpreter ?? (await (await import('../interpreter/interpreter.js')).parsingInterpreter());
    compiledPlans.set(pipelines, compilePrograms([...programs], runner.python, parser));
  }
  return compiledPlans.get(pipelines)!;
}

/** The interpreter only parses. */
export function compilePrograms(
  programs: PythonProgram[],
  { modules }: PlanPython,
  { pyodide }: Interpreter,
): CompiledPlan {
  const described = programs.map((program) => distinctFunctionsOf(program).functions.map(describeFunction));
  let syntaxes: ProgramSyntax[];
  try {
    syntaxes = JSON.parse(pyodide.pyimport('ksml_syntax').read(JSON.stringify([described, modules, MODULES])));
  } catch (error) {
    throw crashOf(error);
  }
  return programs.flatMap((program, at): CompiledPlan => {
    const { namespace, role } = program;
    return role === 'pipelines'
      ? [[namespace, compileProgram({ namespace, ...distinctFunctionsOf(program) }, syntaxes[at]!)]]
      : [];
  });
}

import type { Plan, PythonProgram } from '../../plan/model.js';
import { describeFunction, functionsOf } from '../api/program.js';
import type { Interpreter } from '../interpreter.js';
import { compileProgram, type CompiledProgram } from './compile.js';
import { MODULES } from './library/library.js';
import type { ProgramSyntax } from './syntax.js';

/** The programs of a plan's pipelines, by namespace. Producers stay in Pyodide, since their globals are saved. */
export type CompiledPlan = [namespace: string, program: CompiledProgram][];

type PlanPython = Pick<Plan['runner']['python'], 'modules'>;

export function compilePlan({ pipelines, producers, runner }: Plan, interpreter: Interpreter): CompiledPlan {
  const programs = new Set([...pipelines, ...producers].flatMap(({ python }) => python ?? []));
  return compilePrograms([...programs], runner.python, interpreter);
}

/** The interpreter only parses. */
export function compilePrograms(
  programs: PythonProgram[],
  { modules }: PlanPython,
  { pyodide }: Interpreter,
): CompiledPlan {
  if (!programs.some(({ role }) => role === 'pipelines')) return [];
  const described = programs.map((program) => functionsOf(program).functions.map(describeFunction));
  const answer = pyodide.pyimport('ksml_syntax').read(JSON.stringify([described, modules, MODULES])) as string;
  const syntaxes = JSON.parse(answer) as ProgramSyntax[];
  return programs.flatMap((program, at): CompiledPlan => {
    const { namespace, role } = program;
    return role === 'pipelines'
      ? [[namespace, compileProgram({ namespace, ...functionsOf(program) }, syntaxes[at]!)]]
      : [];
  });
}

import { join } from 'node:path';
import { didYouMean } from '../../definition/findings.js';
import type {
  Definition,
  Finding,
  FunctionDefinition,
  Project,
  PythonSettings,
  RunnerSettings,
} from '../../definition/model.js';
import { messageOf } from '../../support/errors.js';
import {
  discardParsingInterpreter,
  loadInterpreter,
  parsingInterpreter,
  SANDBOXED,
  type Interpreter,
} from '../interpreter/interpreter.js';
import type { InstallProgress } from '../packages/install.js';
import { recordShapes } from './record-shapes.js';

/** `word` is a name that was not found, and `known` holds the names to suggest for it. */
type PythonFinding = Finding & { word: string; known: string[] };

/** Installs the project's packages, if a requirements file is named, and checks its Python against them. */
export async function checkPython(
  project: Project,
  requirements: string | undefined,
  progress: InstallProgress,
): Promise<Finding[]> {
  const { file, definitions, runner } = project;
  const { python } = runner;
  if (requirements !== undefined) {
    const failures = await (await import('../packages/install.js')).addPackages(python, requirements, progress);
    if (failures.length > 0) return failures;
  }
  if (definitions.every(({ functions }) => functions.length === 0)) return [];
  const libraries = new Set(python.libraryFiles);
  const modules = Object.entries(python.modules)
    .filter(([path]) => path.endsWith('.py') && !libraries.has(path))
    .map(([path, text]) => [
      path,
      { text, at: { file: join(python.moduleDirectory ?? '', path), line: 1, column: 1 } },
    ]);
  const request = {
    definitions: definitions.map((definition) => describe(definition, runner)),
    modules: Object.fromEntries(modules),
    dataFiles: python.dataFiles?.filter((path) => !libraries.has(path)) ?? [],
    allowsSockets: python.allowHostSocketAccess,
    allowsNative: python.allowNativeAccess,
  };

  const { pyodide } = await withLibraries(python, libraries);
  let answer: string;
  try {
    // The snapshot may be older than the checker's files, and remember their folder without them.
    pyodide.pyimport('importlib').invalidate_caches();
    answer = pyodide.pyimport('ksml_check').check(JSON.stringify(request));
  } catch (error) {
    discardParsingInterpreter();
    const message = `The Python could not be checked: ${messageOf(error).trim().split('\n').at(-1)}`;
    return [{ severity: 'error', message, at: { file, line: 1, column: 1 } }];
  }
  return (JSON.parse(answer) as PythonFinding[]).map(({ severity, message, at, word, known }) => ({
    severity,
    message: message + didYouMean(word, known),
    at,
  }));
}

/** Only an import shows whether a library loads. It runs in the sandbox, without any of the user's own files. */
function withLibraries(python: PythonSettings, libraries: Set<string>): Promise<Interpreter> {
  const { wheels = [], moduleDirectory } = python;
  if (wheels.length + libraries.size === 0) return parsingInterpreter();
  return loadInterpreter({
    settings: { ...SANDBOXED, wheels, moduleDirectory, dataFiles: [...libraries] },
    print() {},
  });
}

function describe(definition: Definition, { enablePipelines, enableProducers }: RunnerSettings) {
  const { functions, pipelines, producers } = definition;
  const { shapes, uses } = recordShapes(definition);
  const inPipelines = usedIn(pipelines, functions);
  const called = new Set([...inPipelines, ...usedIn(producers, functions)]);
  const running = usedIn([enablePipelines && pipelines, enableProducers && producers], functions);
  return {
    functions: functions.map((fn) => ({
      ...fn,
      parameters: fn.parameters.map((parameter) => ({ ...parameter, type: undefined })),
      resultType: undefined,
      returns: fn.resultType ? fn.resultType.kind !== 'null' : fn.type !== 'generic' || called.has(fn),
      isLoaded: running.includes(fn) || (running.length > 0 && !fn.inline),
      isCalled: running.includes(fn),
      uses: uses.get(fn.name) ?? [],
    })),
    shapes,
    pipelineFunctions: inPipelines.map(({ name }) => name),
  };
}

/** This reads the model, because a definition with errors has no plan. */
function usedIn(section: object, functions: FunctionDefinition[]): FunctionDefinition[] {
  const reached = new Set<unknown>([section]);
  for (const value of reached) {
    if (typeof value === 'object' && value !== null) for (const inner of Object.values(value)) reached.add(inner);
  }
  return functions.filter((fn) => reached.has(fn));
}

import { join } from 'node:path';
import { didYouMean } from '../../definition/findings.js';
import type { Definition, Finding, FunctionDefinition, Project } from '../../definition/model.js';
import { discardParsingInterpreter, parsingInterpreter } from '../../python/interpreter/interpreter.js';
import { messageOf } from '../../support/errors.js';

/** `word` is a name that was not found, and `known` holds the names to suggest for it. */
type PythonFinding = Finding & { word: string; known: string[] };

export async function checkPython({ file, definitions, runner: { python } }: Project): Promise<Finding[]> {
  if (definitions.every(({ functions }) => functions.length === 0)) return [];
  const modules = Object.entries(python.modules)
    .filter(([path]) => path.endsWith('.py'))
    .map(([path, text]) => [
      path,
      { text, at: { file: join(python.moduleDirectory ?? '', path), line: 1, column: 1 } },
    ]);
  const request = {
    definitions: definitions.map(describe),
    modules: Object.fromEntries(modules),
    allowsSockets: python.allowHostSocketAccess,
    allowsNative: python.allowNativeAccess,
  };

  const { pyodide } = await parsingInterpreter();
  let answer: string;
  try {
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

function describe({ functions, pipelines, producers }: Definition) {
  const inPipelines = usedIn(pipelines, functions);
  const called = new Set([...inPipelines, ...usedIn(producers, functions)]);
  return {
    functions: functions.map((fn) => ({
      ...fn,
      parameters: fn.parameters.map((parameter) => ({ ...parameter, type: undefined })),
      resultType: undefined,
      returns: fn.resultType ? fn.resultType.kind !== 'null' : fn.type !== 'generic' || called.has(fn),
    })),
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

import type { PythonSettings } from '../../../lib/definition/model.js';
import { loadInterpreter } from '../../../lib/python/interpreter/interpreter.js';

export const CLOSED: PythonSettings = {
  modules: {},
  allowHostFileAccess: false,
  allowHostSocketAccess: false,
  allowNativeAccess: false,
  inheritEnvironmentVariables: false,
};

export async function startPython(settings: Partial<PythonSettings> = {}, memoryLimitMb?: number) {
  const printed: string[] = [];
  const interpreter = await loadInterpreter({
    settings: { ...CLOSED, ...settings },
    print: (line) => printed.push(line),
    memoryLimitMb,
  });
  return { ...interpreter, printed, run: (code: string) => interpreter.pyodide.runPython(code) };
}

export type Python = Awaited<ReturnType<typeof startPython>>;

import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { loadPyodide, type PyodideAPI } from 'pyodide';
import type { PythonSettings } from '../definition/model.js';
import { assetPath } from '../io/assets.js';

export interface InterpreterOptions {
  settings: PythonSettings;
  /** Gets each line of Python's standard output and standard error. */
  print(line: string): void;
}

export interface Interpreter {
  pyodide: PyodideAPI;
}

const GLUE = '/ksml/glue';
const MODULES = '/ksml/modules';

export async function loadInterpreter({ settings, print }: InterpreterOptions): Promise<Interpreter> {
  const pyodide = await loadPyodide({ stdout: print, stderr: print });
  const write = (path: string, text: string) => {
    pyodide.FS.mkdirTree(posix.dirname(path));
    pyodide.FS.writeFile(path, text);
  };
  const glue = dirname(assetPath('python/ksml_startup.py'));
  for (const name of readdirSync(glue)) write(`${GLUE}/${name}`, readFileSync(join(glue, name), 'utf8'));
  for (const [name, text] of Object.entries(settings.modules)) write(`${MODULES}/${name}`, text);
  pyodide.runPython(
    `import sys; sys.path[:0] = ["${MODULES}", "${GLUE}"]; import ksml_startup; ksml_startup.prepare()`,
  );
  return { pyodide };
}

// Pyodide copies a string character by character. These take the common ones across in one copy.
import { replaceImport, type EmscriptenModule, type Imports } from './emscripten.js';

const LAST_ASCII = 127;

export function copyStringsWhole(imports: Imports, module: EmscriptenModule): void {
  let view = Buffer.alloc(0);
  // Growing the memory empties every view of it.
  const memory = () => (view.length > 0 ? view : (view = Buffer.from(module.HEAPU8.buffer as ArrayBuffer)));

  replaceImport<(value: unknown) => number>(imports, 'js2python_js', (original) => (value) => {
    if (typeof value !== 'string' || Buffer.byteLength(value) !== value.length) return original(value);
    const string = module._PyUnicode_New(value.length, LAST_ASCII);
    if (string !== 0) memory().write(value, module._PyUnicode_Data(string) >>> 0, value.length, 'latin1');
    return string;
  });

  for (const name of ['_python2js_ascii', '_python2js_ucs1']) {
    replaceImport<(address: number, length: number) => string>(
      imports,
      name,
      () => (address, length) => memory().toString('latin1', address >>> 0, (address >>> 0) + length),
    );
  }
}

import type { Definition, FunctionDefinition } from '../definition/model.js';
import type { PythonProgram } from './model.js';

/** The order in which a Java HashMap lists its keys. */
function inHashMapOrder(functions: FunctionDefinition[]): FunctionDefinition[] {
  let buckets = 16;
  while (functions.length > buckets * 0.75) buckets *= 2;
  const bucketOf = ({ name }: FunctionDefinition) => {
    let hash = 0;
    for (let index = 0; index < name.length; index++) hash = (Math.imul(hash, 31) + name.charCodeAt(index)) | 0;
    return (hash ^ (hash >>> 16)) & (buckets - 1);
  };
  return functions.toSorted((a, b) => bucketOf(a) - bucketOf(b));
}

/**
 * KSML loads the named functions in hash order, and each function again where it is used.
 * That decides the outcome when two of them set the same global.
 */
export function pythonProgram(
  definition: Definition,
  role: PythonProgram['role'],
  uses: FunctionDefinition[],
): PythonProgram {
  const named = inHashMapOrder(definition.functions.filter((fn) => !fn.inline));
  return { namespace: definition.namespace, role, functions: [...named, ...uses] };
}

// The keys through which a function reads and chooses branches.
import { memoize } from '../../support/memoize.js';
import { DataError } from '../../support/errors.js';
import { schemaDict } from '../schema-dict.js';
import { visibleKeys } from '../struct.js';
import { Struct, type Datum, type UnionBranch, type Value } from '../value.js';
import { branchAt, isContainer, itemAt } from '../wire-details.js';

/** On an argument, if the function's code mentions it: each union's branch, by its path. */
export const BRANCHES_KEY = '@branches';
/** In a result, beside `@value`. */
export const BRANCH_KEY = '@branch';

const sharedSchemaDict = memoize(schemaDict);

/** A copy that shows a function what the record would, and its branches too. */
export function withBranchesKey(datum: Datum): Datum {
  if (!(datum instanceof Struct) || !(datum.schema ?? datum.details)) return datum;
  const shown = new Struct(visibleKeys(datum).map((key) => [key, datum.get(key) ?? null]));
  if (datum.schema) shown.set('@schema', sharedSchemaDict(datum.schema)).set('@type', datum.schema.name);
  return shown.set(BRANCHES_KEY, branchesWithin(datum, '', new Struct()));
}

function branchesWithin(value: Value, path: string, found: Struct): Struct {
  if (!isContainer(value)) return found;
  for (const key of value instanceof Struct ? visibleKeys(value) : value.keys()) {
    const inner = typeof key === 'number' ? `${path}[${key}]` : path ? `${path}.${key}` : key;
    const [item = null, branch] = [itemAt(value, key), branchAt(value, key)];
    if (branch && item !== null) found.set(inner, branch.name);
    branchesWithin(item, inner, found);
  }
  return found;
}

export function removeBranchesKey(value: Value): void {
  if (value instanceof Struct) value.delete(BRANCHES_KEY);
  if (isContainer(value)) for (const item of value.values()) removeBranchesKey(item);
}

export function choiceIn(value: Value): { value: Value; branch: UnionBranch } | undefined {
  if (!(value instanceof Struct) || value.size !== 2 || !value.has(BRANCH_KEY) || !value.has('@value'))
    return undefined;
  const name = value.get(BRANCH_KEY);
  if (typeof name !== 'string') throw new DataError(`"${BRANCH_KEY}" must be the name of a branch`);
  return { value: value.get('@value')!, branch: { name, basis: 'chosen' } };
}

import type { FunctionDefinition } from '../definition/model.js';
import { whyNotAssignable } from '../values/assignable.js';
import { INT, membersOf, type DataType } from '../values/data-type.js';
import { describeType } from '../values/describe.js';
import { TopologyError, type Site } from './graph.js';

export function expectAssignable(what: string, target: DataType, found: DataType, site: Site, fix = ''): void {
  const reason = whyNotAssignable(target, found);
  if (reason === undefined) return;
  throw new TopologyError(
    `${what} is ${describeType(target)}, but gets ${describeType(found)}: ${reason}.${fix && ` ${fix}`}`,
    site.at,
  );
}

export function expectSameType(what: string, left: DataType, right: DataType, site: Site, fix: string): void {
  if (whyNotAssignable(left, right) === undefined && whyNotAssignable(right, left) === undefined) return;
  throw new TopologyError(
    `${site.label} needs equal ${what} types, but gets ${describeType(left)} and ${describeType(right)}. ${fix}`,
    site.at,
  );
}

export function expectWireFormat(what: string, type: DataType, site: Site): void {
  if (membersOf(type).some((member) => member.kind === 'any')) {
    throw new TopologyError(
      `${what} is ${describeType(type)}, which cannot be written. Give it a type such as json.`,
      site.at,
    );
  }
}

export type TypedFunction = FunctionDefinition & { resultType: DataType };

export function checkArguments(fn: FunctionDefinition, argumentTypes: DataType[], site: Site): void {
  site.calls?.push({ fn, argumentTypes, at: site.at });
  argumentTypes.forEach((type, index) => {
    const parameter = fn.parameters[index];
    if (parameter) expectAssignable(`Parameter "${parameter.name}" of ${fn.name}`, parameter.type, type, site);
  });
}

/** A function whose result gives the operation its type. Without a `resultType` it returns `fallback`. */
export function typed(fn: FunctionDefinition, args: DataType[], fallback: DataType, site: Site): TypedFunction {
  checkArguments(fn, args, site);
  if (fn.resultType && fn.resultType.kind !== 'any') return fn as TypedFunction;
  return { ...fn, resultType: fallback };
}

/** A function whose result has to fit a type that the operation dictates. */
export function returning(fn: FunctionDefinition, args: DataType[], expected: DataType, site: Site): TypedFunction {
  const result = typed(fn, args, expected, site);
  const what = `The result that ${site.label} expects of ${fn.name}`;
  expectAssignable(what, expected, result.resultType, site, 'Change its resultType.');
  return result;
}

const PARTITIONS: DataType = { kind: 'union', members: [INT, { kind: 'list', item: INT }] };

export function partitionerOf(fn: FunctionDefinition | undefined, site: Site): FunctionDefinition | undefined {
  return fn && returning(fn, [], PARTITIONS, site);
}

export function pairOf(type: DataType, what: string, site: Site): { keyType: DataType; valueType: DataType } {
  if (type.kind === 'tuple' && type.items.length === 2) return { keyType: type.items[0]!, valueType: type.items[1]! };
  throw new TopologyError(
    `${what} must be a key and a value, such as (string, json), but is ${describeType(type)}.`,
    site.at,
  );
}

export function itemOf(type: DataType, what: string, site: Site): DataType {
  if (type.kind === 'list') return type.item;
  throw new TopologyError(`${what} must be a list, such as list(json), but is ${describeType(type)}.`, site.at);
}

// JavaScript for what stands on the left of an assignment, or after `for`.
import type { NameScope } from './scopes.js';
import { unsupported, type Expression } from './syntax.js';

/** Unless the target is a name, `value` must have been worked out already. */
export function assignment(target: Expression, value: string, scope: NameScope): string {
  if (target.type === 'Name') return `${scope.variableOf(target.id, target)} = ${value};`;
  if (target.type === 'Starred') return assignment(target.value, value, scope);
  if (target.type !== 'Tuple' && target.type !== 'List')
    return `setItem(${itemOf(target, scope).join(', ')}, ${value});`;
  const items = scope.temporary();
  const starAt = target.elts.findIndex(({ type }) => type === 'Starred');
  const parts = target.elts.map((part, at) => assignment(part, `${items}[${at}]`, scope));
  return `${items} = unpack(${value}, ${parts.length}, ${starAt}); ${parts.join(' ')}`;
}

export function itemOf(target: Expression, scope: NameScope): [owner: string, key: string] {
  if (target.type !== 'Subscript') return unsupported(target, 'changing an attribute');
  if (target.slice.type === 'Slice') unsupported(target, 'changing a slice');
  return [scope.codeFor(target.value), scope.codeFor(target.slice)];
}

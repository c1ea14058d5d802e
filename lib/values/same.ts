import { visibleKeys } from './struct.js';
import { Float32, Struct, type Value } from './value.js';

/** The keys that a function sees, apart from those that describe the schema. */
export function contentKeys(struct: Struct): string[] {
  const keys = visibleKeys(struct);
  return struct.has('@type') || struct.has('@schema')
    ? keys.filter((key) => key !== '@type' && key !== '@schema')
    : keys;
}

function asInPython(value: Value): Value {
  if (value instanceof Float32) return value.value;
  return value instanceof Uint8Array ? Array.from(value, BigInt) : value;
}

/** Settles most comparisons of a result with its argument, before any keys are sorted. */
function differsInPlainField(result: Struct, other: Struct): boolean {
  for (const [key, item] of result) {
    if (typeof item === 'object' || key[0] === '@') continue;
    const otherItem = other.get(key);
    if (typeof otherItem !== 'object' && !Object.is(item, otherItem)) return true;
  }
  return false;
}

/** Whether a function could not tell the two apart. */
export function looksSame(one: Value, other: Value): boolean {
  if (Object.is(one, other)) return true;
  const [left, right] = [asInPython(one), asInPython(other)];
  if (Array.isArray(left)) {
    return (
      Array.isArray(right) && left.length === right.length && left.every((item, at) => looksSame(item, right[at]!))
    );
  }
  if (!(left instanceof Struct && right instanceof Struct)) return Object.is(left, right);
  if (!left.schema && differsInPlainField(left, right)) return false;
  const [keys, otherKeys] = [contentKeys(left), contentKeys(right)];
  return (
    keys.length === otherKeys.length &&
    keys.every((key, at) => key === otherKeys[at] && looksSame(left.get(key) ?? null, right.get(key) ?? null))
  );
}

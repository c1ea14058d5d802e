import { memoize } from '../support/memoize.js';
import { ANY, type DataType } from '../values/data-type.js';
import { valueOf } from '../values/json/json.js';
import type { Datum, Value } from '../values/value.js';

export type Message = [key: Datum, value: Datum];

interface Generated {
  messages: Message[];
  keyType: DataType;
  valueType: DataType;
}

/** Reads a generator's result: a pair, a list of pairs, or None. */
export function messagesOf(result: Datum, resultType: DataType | undefined, warn: (text: string) => void): Generated {
  const { form, keyType, valueType } = shapeOf(resultType ?? ANY);
  const value = valueOf(result);
  // A tuple arrives as a list, so a pair of pairs is ambiguous. Without a `resultType` it counts as two messages.
  const isList = form === 'list' || (form === 'either' && (!isPair(value) || value.every(isPair)));
  const candidates = isList && Array.isArray(value) ? value : value === null ? [] : [value];
  const messages = candidates.filter(isPair);
  if (messages.length < candidates.length) warn('A generator returned something that is not a (key, value) pair');
  return { messages, keyType, valueType };
}

function isPair(value: Value): value is [Value, Value] {
  return Array.isArray(value) && value.length === 2;
}

const shapeOf = memoize((type: DataType) => {
  const pair = type.kind === 'list' ? type.item : type;
  const [key = ANY, value = ANY] = pair.kind === 'tuple' ? pair.items : [];
  // KSML ignores the result's notation when it converts, so a dict becomes the string `{"a": 1}`, with the space.
  return {
    form: type.kind === 'list' ? 'list' : type.kind === 'tuple' ? 'pair' : 'either',
    keyType: { ...key, notation: undefined },
    valueType: { ...value, notation: undefined },
  };
});

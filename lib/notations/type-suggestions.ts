// What Python, Java and SQL call the types. These are suggested, never accepted.
import { didYouMean } from '../support/did-you-mean.js';

const OTHER_NAMES = {
  json: 'dict dictionary object obj record hashMap jsonNode jsonObject typedDict mapping',
  string: 'text varchar char unicode uuid decimal bigDecimal',
  boolean: 'bool',
  int: 'int32',
  long: 'int64 bigint timestamp datetime date instant',
  float: 'float32',
  double: 'float64 number numeric real',
  bytes: 'byteArray byteBuffer blob raw',
  list: 'array arrayList set sequence',
  null: 'noneType void nil',
  protobuf: 'proto',
};

const GENERICS: [pattern: RegExp, advice: string][] = [
  [/\b(list\s*[[<]|(set|sequence|array(list)?)\s*[[<(])|\w\[\]/i, 'A list is written as "list(string)".'],
  [/\b(dict|(hash)?map(ping)?)\s*[[<(]/i, 'Write "json", or name the type of the values, as in "map(long)".'],
  [/\b(tuple|pair|keyValue)\s*([[<]|$)/i, 'A tuple is written as "(string, json)".'],
  [/\boptional\s*[[<(]|\|\s*none$/i, 'Every type takes None, so name the type alone.'],
  [/^union\s*[[<]|\|/i, 'A union is written as "union(string, long)".'],
  [/^windowed\s*([[<]|$)/i, 'A windowed key is written as "windowed(string)".'],
];

/** A sentence to append to the error about a name that is not known, or nothing. */
export function suggestType(name: string, candidates: string[]): string {
  return adviceOnBrackets(name) || didYouMean(name, candidates, OTHER_NAMES);
}

/** The same for a type that is put together as in another language, such as `list[str]`. */
export function adviceOnBrackets(text: string): string {
  const advice = GENERICS.find(([pattern]) => pattern.test(text))?.[1];
  return advice ? ` ${advice}` : '';
}

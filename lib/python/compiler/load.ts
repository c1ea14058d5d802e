// Turns generated source and its links into functions.
import { linked, type Link } from './links.js';
import * as arithmetic from './runtime/arithmetic.js';
import { setCallContext } from './runtime/call-context.js';
import { catches, exceptionFrom, raise, Raised } from './runtime/classes.js';
import * as comparison from './runtime/comparison.js';
import { freeze } from './runtime/constants.js';
import { format } from './runtime/format.js';
import * as items from './runtime/items.js';
import { iterate, Lazy, listOf, unpack } from './runtime/iteration.js';
import { keepTupleKeys, putEntry } from './runtime/keys.js';
import { allow, giveUp, spend, spendOnText } from './runtime/limits.js';
import { repr, str } from './runtime/text.js';
import { asScalar, asText, Dict, isTrue, Tuple, type Py } from './runtime/values.js';

export interface GeneratedCode {
  /** The body of a function that has the runtime and the links in scope, and returns a `LoadedCode`. */
  source: string;
  links: Link[];
}

export interface LoadedCode {
  /** Each works out one constant, and hands it to `keep` before anything can use it. */
  constants: ((keep: (value: Py) => void) => void)[];
  functions: ((depth: number, ...args: Py[]) => Py)[];
}

/** All that generated code can call. */
const RUNTIME = {
  ...arithmetic,
  ...comparison,
  ...items,
  ...{ asText, catches, Dict, exceptionFrom, format, giveUp, isTrue, iterate, Lazy, listOf, putEntry, raise, Raised },
  ...{ asScalar, repr, spend, spendOnText, str, Tuple, unpack },
};
const BYTES_FOR_A_CONSTANT = 4 * 2 ** 20;

export const linkName = (index: number) => `k${index}`;

export function loadCode({ source, links }: GeneratedCode): LoadedCode {
  const prologue = `'use strict';
const { ${Object.keys(RUNTIME).join(', ')} } = runtime;
const [${links.map((_, index) => linkName(index)).join(', ')}] = links;`;
  return new Function('runtime', 'links', `${prologue}\n${source}`)(RUNTIME, links.map(linked)) as LoadedCode;
}

/** Answers as `freeze` does, or with undefined if the expression gives up or raises. */
export function setConstant(constant: LoadedCode['constants'][number]): number | undefined {
  let levels: number | undefined;
  setCallContext(undefined);
  allow(BYTES_FOR_A_CONSTANT);
  try {
    constant((value) => (levels = freeze(value)));
  } catch {
    return undefined;
  }
  keepTupleKeys();
  return levels;
}

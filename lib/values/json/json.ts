import { formatDouble, formatFloat } from '../floats.js';
import { MAX_DEPTH } from '../limits.js';
import { visibleKeys } from '../struct.js';
import { JsonText, type Datum, type Value } from '../value.js';
import { parse } from './json-parser.js';
import { quote, toBuffer, wellFormed, write, type Style } from './writer.js';

const WIRE: Style = {
  comma: ',',
  colon: ':',
  keys: visibleKeys,
  string: (value) => quote(wellFormed(value)),
  // JSON has no NaN or Infinity, so KSML writes them as strings.
  double: (value) => (Number.isFinite(value) ? formatDouble(value) : `"${value}"`),
  float: (value) => (Number.isFinite(value) ? formatFloat(value) : `"${value}"`),
  bytes: (value) => `"${toBuffer(value).toString('base64')}"`,
};

/** Parses any JSON value, keeping integers exact and apart from floats. Bad text throws `DataError`. */
export function parseJson(text: string): Value {
  return parse(text, 'strict');
}

/** The text that KSML writes: compact, with sorted keys and Java's floats. */
export function writeJson(datum: Datum): string {
  return datum instanceof JsonText && datum.canonical ? datum.text : write(valueOf(datum), WIRE);
}

export function valueOf(datum: Datum): Value {
  return datum instanceof JsonText ? parseJson(datum.text) : datum;
}

/** Checks valid JSON against the nesting limit without building its tree. */
export function nestsTooDeep(text: string): boolean {
  if (text.length <= 2 * MAX_DEPTH) return false;
  let depth = 0;
  for (let at = 0, inString = false; at < text.length; at++) {
    const character = text[at];
    if (character === '"') inString = !inString;
    else if (inString) at += character === '\\' ? 1 : 0;
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > MAX_DEPTH) return true;
  }
  return false;
}

// Python counts text in code points, and JavaScript in UTF-16 units. They agree on text without surrogates.
import { spendOnItems } from './limits.js';

const SURROGATE = /[\ud800-\udfff]/;
const BEYOND_ASCII = /[\u0080-\uffff]/;

export function hasSurrogates(text: string): boolean {
  return SURROGATE.test(text);
}

export function isAscii(text: string): boolean {
  return !BEYOND_ASCII.test(text);
}

export function codePointsOf(text: string): string[] {
  spendOnItems(text.length);
  return [...text];
}

export function lengthOf(text: string): number {
  return hasSurrogates(text) ? codePointsOf(text).length : text.length;
}

export function compareText(left: string, right: string): number {
  if (left === right) return 0;
  if (!hasSurrogates(left) && !hasSurrogates(right)) return left < right ? -1 : 1;
  let at = 0;
  while (left.charCodeAt(at) === right.charCodeAt(at)) at++;
  return (left.codePointAt(at) ?? -1) - (right.codePointAt(at) ?? -1);
}

/** What `str.isspace` accepts, for use inside a character class. */
export const SPACES = String.raw`\t-\r\x1c-\x20\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000`;

/**
 * Node and Python each carry their own version of Unicode. They agree on the case and the class of these characters,
 * which are all printable: Latin, Cyrillic, common punctuation, kana, ideographs, Hangul and emoji.
 */
export const SETTLED =
  String.raw`\x20-\x7e\xa1-\xac\xae-\u017f\u0400-\u045f\u2010-\u2027\u2030-\u205e\u20ac\u2190-\u21ff\u2600-\u27bf` +
  String.raw`\u3041-\u3096\u30a1-\u30fc\u4e00-\u9fa5\uac00-\ud7a3\u{1f300}-\u{1f64f}\u{1f680}-\u{1f6c5}`;

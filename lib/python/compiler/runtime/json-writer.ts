// JSON as Python's `json` writes it.
import { compareText } from './code-points.js';
import { sortedItems } from './comparison.js';
import { floatText } from './floats.js';
import { listOf } from './iteration.js';
import type { Layout } from './layout.js';
import { DEEPEST, giveUp, spend, spendOnText } from './limits.js';
import { asScalar, Dict, isScalar, sequenceOf, type Py, type PyObject } from './values.js';

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPES = /["\\\x00-\x1f]/;
const WRITTEN_AS_LISTS = ['set', 'range', 'bytes', 'dict_keys', 'dict_values', 'dict_items'];

function quoted(text: string): string {
  spend(2 * text.length + 8);
  return NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`;
}

function scalarText(value: null | boolean | bigint | number | string): string {
  if (typeof value === 'string') return quoted(value);
  spend(32);
  return typeof value === 'number' && Number.isFinite(value) ? floatText(value) : `${value}`;
}

function keyText(key: Py): string {
  return typeof key === 'string' ? quoted(key) : isScalar(key) ? `"${scalarText(key)}"` : giveUp();
}

/** The text in which a value leaves Python: `encode` in ksml_values.py. */
export function encode(value: Py, depth = 0): string {
  if (isScalar(value)) return scalarText(value);
  if (depth > DEEPEST) giveUp();
  spend(64);
  let text = '';
  if (!(value instanceof Dict)) {
    const items = sequenceOf(value) ?? (WRITTEN_AS_LISTS.includes((value as PyObject).kind) ? listOf(value) : giveUp());
    for (let n = 0; n < items.length; n++) text += (n > 0 ? ',' : '') + encode(items[n]!, depth + 1);
    return `[${text}]`;
  }
  if (value.table) {
    for (const key of sortedItems([...value.table.keys()], undefined, false)) {
      text += `${text && ','}${keyText(key)}:${encode(value.table.get(key)!, depth + 1)}`;
    }
    return `{${text}}`;
  }
  const { prefixes, positions } = (value.layout.written ??= writtenKeys(value.layout));
  for (let n = 0; n < prefixes.length; n++) text += prefixes[n]! + encode(value.slots[positions[n]!]!, depth + 1);
  return text ? `${text}}` : '{}';
}

function writtenKeys(layout: Layout): NonNullable<Layout['written']> {
  const keys = layout.keys.toSorted(compareText);
  return {
    prefixes: keys.map((key, n) => [n > 0 ? ',' : '{', JSON.stringify(key), ':'].join('')),
    positions: keys.map((key) => layout.positionOf(key)),
  };
}

export interface DumpStyle {
  comma: string;
  colon: string;
  indent?: string;
  sortsKeys: boolean;
  asciiOnly: boolean;
  /** Gives a value in place of one that JSON has no form for. */
  replace?(value: Py): Py;
}

const unitEscape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** `json.dumps`. */
export function dump(value: Py, style: DumpStyle, depth = 0): string {
  const escaped = (text: string) => (style.asciiOnly ? text.replace(/[\x7f-\uffff]/g, unitEscape) : text);
  if (isScalar(value)) return escaped(scalarText(value));
  if (depth > DEEPEST) giveUp();
  let parts: string[];
  if (value instanceof Dict) {
    const keys = style.sortsKeys ? sortedItems([...value.keys()], undefined, false) : value.keys();
    parts = keys.map((key) => escaped(keyText(key)) + style.colon + dump(value.get(key)!, style, depth + 1));
  } else {
    const items = sequenceOf(value);
    if (!items) return dump(asScalar(style.replace?.(value)), style, depth);
    parts = items.map((item) => dump(item, style, depth + 1));
  }
  const [open, close] = value instanceof Dict ? '{}' : '[]';
  if (parts.length === 0) return open! + close!;
  const lineAt = (level: number) => (style.indent === undefined ? '' : `\n${style.indent.repeat(level)}`);
  const inner = lineAt(depth + 1);
  spend(parts.length * (inner.length + style.comma.length + style.colon.length));
  return spendOnText(open! + inner + parts.join(style.comma + inner) + lineAt(depth) + close!);
}

// A YAML parser notices a wrong indentation or a missing colon on another line, and in other words. So the slip is
// found by trying which small repair makes the file parse.
import { isCollection, isScalar, isSeq, visit, type Document, type Node, type YAMLError } from 'yaml';
import { OPERATION_KEYS, OPERATIONS } from './language/operations.js';
import * as sections from './language/sections.js';

/** Parses a text, and gives its first error. */
export type ParseYaml = (text: string) => { document?: Document.Parsed; error?: YAMLError };

/** Lines and columns count from 1. */
export interface YamlSlip {
  line: number;
  column: number;
  advice: string;
}

/** Changes the lines from `first` to `last`, which count from 0. */
interface Repair {
  first: number;
  last: number;
  change(line: string): string;
  advice: string;
}

const DISTANCES = [-1, 1, -2, 2, -3, 3, -4, 4];
const NEARBY_LINES = 2;
const MAX_ATTEMPTS = 150;
/** Bounds the text that all attempts parse together. */
const MAX_CHARACTERS = 500_000;
const KEY_OR_ITEM = /^ *(?:-(?: |$)|[\w.-]+:(?: |$))/;
const PYTHON =
  /^ *(?:(?:import|global|return|pass|raise|del|assert|break|continue|def|for|while)\b|from .* import |if .*:$|\w+ [-+*/]?= )/;
const PYTHON_KEY = /^ *(?:code|globalCode|expression):(?= |$) *([|>])?/;
const PUNCTUATION: [pattern: RegExp, replacement: string, advice: string][] = [
  [/^( *)-(?=\w)/, '$1- ', 'Put a space after the dash.'],
  [/^( *(?:- )?[\w.-]+):(?=\S)/, '$1: ', 'Put a space after the colon.'],
  [/^( *(?:- )?\w[\w.-]*)(?= |$)/, '$1:', 'Put a colon after the key.'],
  [/: \{.*[^}\s]\s*$/, '$&}', 'Close the "{" of this line with "}".'],
  [/: \[.*[^\]\s]\s*$/, '$&]', 'Close the "[" of this line with "]".'],
  [/^( *)(?=type: )/, '$1- ', 'Start this list item with "- ".'],
  [
    new RegExp(`^( *)- (?!(type|${Object.keys(sections.BRANCH_KEYS).join('|')}):)`),
    '$1',
    'Remove the dash, since this line belongs to the item above it.',
  ],
];
const KEY_TABLES = [
  sections.DEFINITION_KEYS,
  sections.TABLE_KEYS,
  sections.FUNCTION_KEYS,
  sections.PARAMETER_KEYS,
  sections.PIPELINE_KEYS,
  sections.BRANCH_KEYS,
  sections.PRODUCER_KEYS,
  sections.PRINT_KEYS,
  sections.EXTRACTOR_KEYS,
  Object.assign({}, sections.STORE_KEYS, ...Object.values(sections.STORE_VARIANTS)),
  ...Object.values(OPERATIONS).map(({ keys, variants = {}, variantBy = 'type' }) =>
    Object.assign({ [variantBy]: true }, OPERATION_KEYS, keys, ...Object.values(variants)),
  ),
].map((keys: object) => new Set(Object.keys(keys)));

export function findSlip(text: string, errorLine: number, parse: ParseYaml): YamlSlip | undefined {
  const at = errorLine - 1;
  const lines = sectionsAround(text.split('\n'), at);
  const isFaultyAlone = KEY_OR_ITEM.test(lines[at] ?? '') && parse(lines[at]!.trim()).error;
  if (isFaultyAlone) return undefined;

  const filled = [...lines.keys()].filter((index) => /^\s*[^\s#]/.test(lines[index]!));
  const suspects = suspectLines(lines, filled, at);
  const repairs = [
    ...pythonRepairs(lines, filled, suspects),
    ...punctuations(lines, suspects),
    ...shifts(lines, filled, suspects),
  ];
  let best: { repair: Repair; reached: number; oddness: number } | undefined;
  for (const repair of repairs.slice(0, Math.min(MAX_ATTEMPTS, MAX_CHARACTERS / lines.join().length))) {
    const { first, last, change } = repair;
    const repaired = lines.map((line, index) => (index < first || index > last ? line : change(line)));
    const { document, error } = parse(repaired.join('\n'));
    const reached = error ? repaired.join('\n').slice(0, error.pos[0]).split('\n').length - 1 : Infinity;
    // The file may have a second slip, but an error that is close by more likely comes from the same one.
    if (!document || reached < (best?.reached ?? Math.max(at, last) + NEARBY_LINES + 1)) continue;
    if (!keepsItsRole(document, repaired, first)) continue;
    const oddness = oddnessOf(document) + unevennessOf(document, repaired.join('\n'));
    if (!best || reached > best.reached || oddness < best.oddness) best = { repair, reached, oddness };
    if (reached === Infinity && oddness === 0) break;
  }
  if (!best) return undefined;
  const { first, advice } = best.repair;
  return { line: first + 1, column: indentOf(lines[first]!) + 1, advice };
}

/** Blanks the top-level sections that are far from the error, so that each attempt has less to parse. */
function sectionsAround(lines: string[], at: number): string[] {
  const starts = [...lines.keys()].filter((index) => /^\w+:\s*$/.test(lines[index]!));
  const first = starts.findLast((index) => index < at - 3 * NEARBY_LINES) ?? 0;
  const end = starts.find((index) => index > at + 3 * NEARBY_LINES);
  return lines.slice(0, end).fill('', 0, first);
}

/** The lines near the error, and the first lines of each map around it, which set the column for the others. */
function suspectLines(lines: string[], filled: number[], at: number): number[] {
  const indent = (index: number) => indentOf(lines[index]!);
  const before = filled.filter((index) => index < at).reverse();
  const after = filled.filter((index) => index >= at);
  const suspects = new Set([...after.slice(0, NEARBY_LINES + 1), ...before.slice(0, NEARBY_LINES)]);
  let column = indent(before[0] ?? at);
  for (const [position, index] of before.entries()) {
    if (indent(index) >= column) continue;
    suspects.add(index).add(before[position - 1]!);
    column = indent(index);
  }
  return [...suspects.add(filled[0] ?? at)];
}

/** The lines after a key that takes Python, up to the next key, may lack their "|" or their indentation. */
function pythonRepairs(lines: string[], filled: number[], suspects: number[]): Repair[] {
  return suspects.flatMap((key) => {
    const [column, found] = [indentOf(lines[key]!), PYTHON_KEY.exec(lines[key]!)];
    if (!found) return [];
    const after = filled.filter((index) => index > key);
    const end = after.findIndex((index) => indentOf(lines[index]!) < column || isKeyOrItem(lines[index]!));
    const code = end < 0 ? after : after.slice(0, end);
    if (code.length === 0) return [];
    const [first, last] = [code[0]!, code.at(-1)!];
    const isIndented = indentOf(lines[first]!) > column;
    const unindented = code.filter((index) => indentOf(lines[index]!) === column);
    if (found[1]) return isIndented || unindented.length < 2 ? [] : shift(lines, first, last, 2);
    const advice = 'Write "|" after the key, and the Python below it.';
    return isIndented ? { first: key, last: key, change: (line: string) => line.replace(/:.*/, ': |'), advice } : [];
  });
}

function isKeyOrItem(line: string): boolean {
  return KEY_OR_ITEM.test(line) && !/^ *(?:else|try|except|finally):/.test(line);
}

function punctuations(lines: string[], suspects: number[]): Repair[] {
  return suspects.flatMap((first) => {
    const found = !PYTHON.test(lines[first]!) && PUNCTUATION.find(([pattern]) => pattern.test(lines[first]!));
    if (!found) return [];
    const [pattern, replacement, advice] = found;
    return { first, last: first, change: (line: string) => line.replace(pattern, replacement), advice };
  });
}

/** Short shifts of few lines come first, and of those the ones from an unusual column to a usual one. */
function shifts(lines: string[], filled: number[], suspects: number[]): Repair[] {
  const indent = (index: number) => indentOf(lines[index]!);
  const uses = new Map<number, number>();
  for (const index of filled) uses.set(indent(index), (uses.get(indent(index)) ?? 0) + 1);
  const usualness = (column: number) => Math.log1p(uses.get(column) ?? 0) + Number(column % 2 === 0);

  const all = suspects.flatMap((first) => {
    const found = indent(first);
    const after = filled.filter((index) => index > first);
    const lastWithin = (least: number) => {
      const end = after.findIndex((index) => indent(index) < least);
      return (end < 0 ? after.at(-1) : after[end - 1]) ?? first;
    };
    return [...new Set([first, lastWithin(found + 1), lastWithin(found)])].flatMap((last) =>
      DISTANCES.filter((by) => found + by >= 0).map((by) => ({
        ...shift(lines, first, last, by),
        cost: 2 * Math.abs(by) + Number(last > first) + usualness(found) - usualness(found + by),
      })),
    );
  });
  return all.sort((a, b) => a.cost - b.cost);
}

function shift(lines: string[], first: number, last: number, by: number): Repair {
  const found = indentOf(lines[first]!);
  return {
    first,
    last,
    change: (line) => ' '.repeat(Math.max(indentOf(line) + by, 0)) + line.slice(indentOf(line)),
    advice:
      `The indentation of this line must be ${found + by} spaces, not ${found}.` +
      (last > first ? ` Move the lines up to ${last + 1} with it.` : ''),
  };
}

/** Any line parses once it is pushed into the text above it, which mends nothing unless it is a line of code. */
function keepsItsRole(document: Document.Parsed, lines: string[], index: number): boolean {
  const line = lines[index]!;
  const offset = lines.slice(0, index).reduce((sum, { length }) => sum + length + 1, indentOf(line));
  let keeps = true;
  visit(document, (_, node) => {
    if (!isScalar(node) && !isCollection(node)) return undefined;
    const [start, end] = node.range!;
    if (offset <= start || offset >= end) return visit.SKIP;
    if (isScalar(node))
      keeps = !!node.type?.startsWith('BLOCK') && !/^ *(?:- |(?!else|try|except|finally)\w+: )/.test(line);
    return undefined;
  });
  return keeps;
}

/** Of several repairs that parse, the right one leaves no key empty, repeated, or out of its place. */
function oddnessOf(document: Document.Parsed): number {
  let oddness = 0;
  visit(document, {
    Pair(_, { key, value }) {
      if (isSeq(value) && !isKnown(String(key))) oddness++;
    },
    Map(_, { items, flow }) {
      if (flow) return visit.SKIP;
      const keys = items.map(({ key }) => String(key));
      const known = keys.filter(isKnown).length;
      const fitting = Math.max(...KEY_TABLES.map((table) => keys.filter((key) => table.has(key)).length));
      const empty = items.filter(({ value }) => !value || (isScalar(value) && value.source === '')).length;
      oddness += empty + keys.length - new Set(keys).size + Math.min(known, keys.length - fitting);
      return undefined;
    },
  });
  return oddness;
}

function isKnown(key: string): boolean {
  return KEY_TABLES.some((table) => table.has(key));
}

/** Counts the blocks that are indented further or less far than most. It weighs less than an odd key. */
function unevennessOf(document: Document.Parsed, text: string): number {
  const columnOf = ({ range }: Node) => range![0] - text.lastIndexOf('\n', range![0]) - 1;
  const steps = new Map<number, number>();
  visit(document, {
    Pair(_, { key, value }) {
      const isCode = isScalar(value) && !!value.type?.startsWith('BLOCK');
      if (!isScalar(key) || !(isCode || (isCollection(value) && !value.flow))) return;
      const step =
        (isCode ? indentOf(/\n( *\S)/.exec(text.slice(value.range![0]))?.[1] ?? '') : columnOf(value)) - columnOf(key);
      steps.set(step, (steps.get(step) ?? 0) + 1);
    },
  });
  const [, ...unusual] = [...steps.values()].sort((a, b) => b - a);
  const isRootIndented = !!document.contents && columnOf(document.contents) > 0;
  return unusual.reduce((sum, count) => sum + count, Number(isRootIndented)) / 2;
}

function indentOf(line: string): number {
  return /^ */.exec(line)![0].length;
}

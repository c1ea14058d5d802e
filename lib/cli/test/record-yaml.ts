// Writes records as YAML that a suite reads back as the same values. A general writer would lose `1.0` or quote less.
import { formatDouble } from '../../values/floats.js';
import { sortedKeys } from '../../values/struct.js';
import { Struct, type Value } from '../../values/value.js';

const PLAIN = /^[A-Za-z_][\w.-]*( [\w.-]+)*$/;
const RESERVED = /^(true|false|null|yes|no|on|off)$/i;
/** What a reader could not see, or could take for a space or a line's end. */
const INVISIBLE = /(?! )[\p{C}\p{Z}]/gu;
/** YAML allows 1024 characters for a key that has no question mark before it. */
const LONGEST_KEY = 1000;

/** The fields of a record, each from the start of a line. A map or list that fits into `width` stays on one line. */
export function recordLines(record: Struct, width: number): string[] {
  return [...record].flatMap(([name, value]) => entryLines(name, value, width));
}

export function flowRecord(record: Struct): string {
  return flowMap(record, [...record.keys()]);
}

export function listItem(lines: string[]): string[] {
  return lines.map((line, index) => (index === 0 ? '- ' : '  ') + line);
}

function entryLines(name: string, value: Value, width: number): string[] {
  const key = scalar(name);
  const head = key.length > LONGEST_KEY ? [`? ${key}`] : [];
  const start = head.length > 0 ? ':' : `${key}:`;
  const block = blockLines(value, width - start.length - 1, width - 2);
  return [...head, ...(block ? [start, ...block.map((line) => `  ${line}`)] : [`${start} ${flow(value)}`])];
}

/** Gives nothing for a value that belongs on the line that is already begun, where `room` is left. */
function blockLines(value: Value, room: number, width: number): string[] | undefined {
  const size = value instanceof Struct ? value.size : Array.isArray(value) ? value.length : 0;
  if (size === 0 || flow(value).length <= room) return undefined;
  if (value instanceof Struct) return sortedKeys(value).flatMap((name) => entryLines(name, value.get(name)!, width));
  return (value as Value[]).flatMap((item) => listItem(blockLines(item, width - 2, width - 2) ?? [flow(item)]));
}

function flow(value: Value): string {
  if (value instanceof Struct) return flowMap(value, sortedKeys(value));
  if (Array.isArray(value)) return `[${value.map(flow).join(', ')}]`;
  if (typeof value === 'string') return scalar(value);
  return typeof value === 'number' ? formatDouble(value) : String(value);
}

function flowMap(map: Struct, names: string[]): string {
  return names.length === 0
    ? '{}'
    : `{ ${names.map((name) => `${scalar(name)}: ${flow(map.get(name)!)}`).join(', ')} }`;
}

function scalar(text: string): string {
  if (PLAIN.test(text) && !RESERVED.test(text)) return text;
  return JSON.stringify(text).replace(INVISIBLE, (character) => {
    const hex = character.codePointAt(0)!.toString(16);
    return hex.length > 4 ? `\\U${hex.padStart(8, '0')}` : `\\u${hex.padStart(4, '0')}`;
  });
}

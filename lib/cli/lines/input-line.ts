// One line of `run`'s input: a JSON record, or `key:value` as Kafka's console producer takes it.
import { didYouMean } from '../../definition/findings.js';
import { DataError } from '../../support/errors.js';
import type { Header } from '../../values/value.js';
import { jsonMembers } from './json-members.js';

/** A key or value: exact bytes, a plain value as JSON, or the text of a `key:value` line. */
export type Payload = { bytes: Buffer | null } | { json: string } | { text: string };

export interface InputLine {
  topic?: string;
  key: Payload;
  value: Payload;
  timestamp?: number;
  partition?: number;
  headers: Header[];
}

const FIELDS = [
  'topic',
  'key',
  'value',
  'keyBase64',
  'valueBase64',
  'timestamp',
  'partition',
  'headers',
  'headersBase64',
];
const EXAMPLE = '{"key": "k", "value": {"a": 1}}';
const NULL: Payload = { bytes: null };
const LATEST_DATE = 8.64e15;

/** Returns nothing for a blank line, and throws `DataError` for a bad one. */
export function parseLine(line: string): InputLine | undefined {
  const trimmed = line.trim();
  if (trimmed === '') return undefined;
  if (trimmed.startsWith('{')) return parseRecord(trimmed);
  if (trimmed.startsWith('[')) throw new DataError(`This is a list. Write one record on each line, as ${EXAMPLE}.`);
  // A line that starts like this is more likely a comment or part of a JSON record than a key.
  const colon = /^("|# |\/\/)/.test(trimmed) ? -1 : line.indexOf(':');
  if (colon < 0) throw new DataError(`This is neither a JSON record, such as ${EXAMPLE}, nor key:value.`);
  return { key: { text: line.slice(0, colon) }, value: { text: line.slice(colon + 1) }, headers: [] };
}

function parseRecord(object: string): InputLine {
  const fields = new Map<string, string>();
  for (const [name, json] of jsonMembers(object)) {
    if (!FIELDS.includes(name)) {
      throw new DataError(`A record has no field "${name}".${didYouMean(name, FIELDS) || ` Write it as ${EXAMPLE}.`}`);
    }
    if (fields.has(name)) throw new DataError(`"${name}" is given twice.`);
    fields.set(name, json);
  }
  const [key, value] = [payload(fields, 'key'), payload(fields, 'value')];
  if (!key && !value) throw new DataError(`The record has neither a key nor a value. Write it as ${EXAMPLE}.`);
  const optional = <T>(name: string, read: (json: string) => T): T | undefined => {
    const json = fields.get(name);
    return json === undefined || json === 'null' ? undefined : read(json);
  };
  return {
    topic: optional('topic', (json) => stringOf(json, '"topic"')),
    key: key ?? NULL,
    value: value ?? NULL,
    timestamp: optional('timestamp', (json) => whole(json, LATEST_DATE, '"timestamp" must be milliseconds since 1970')),
    partition: optional('partition', (json) => whole(json, 2 ** 31 - 1, '"partition" must be a whole number from 0')),
    headers: optional('headersBase64', exactHeaders) ?? optional('headers', textHeaders) ?? [],
  };
}

function payload(fields: Map<string, string>, side: string): Payload | undefined {
  const [plain, exact] = [fields.get(side), fields.get(`${side}Base64`)];
  if (plain !== undefined && exact !== undefined) throw new DataError(`Give "${side}" or "${side}Base64", not both.`);
  if (exact !== undefined) return { bytes: bytesOf(exact, `"${side}Base64"`) };
  if (plain === undefined) return undefined;
  return { json: plain };
}

function textHeaders(object: string): Header[] {
  return headerMembers(object, 'headers').map(([key, json]) => {
    if (json === 'null') return { key, value: null };
    return { key, value: Buffer.from(/^[\d\-tf]/.test(json) ? json : stringOf(json, `The header "${key}"`)) };
  });
}

function exactHeaders(object: string): Header[] {
  return headerMembers(object, 'headersBase64').map(([key, json]) => ({
    key,
    value: bytesOf(json, `The header "${key}"`),
  }));
}

function headerMembers(json: string, field: string): [string, string][] {
  if (!json.startsWith('{')) throw new DataError(`"${field}" must map names to text, not be ${excerpt(json)}.`);
  return jsonMembers(json);
}

function stringOf(json: string, subject: string): string {
  if (!json.startsWith('"')) throw new DataError(`${subject} must be text in quotes, not ${excerpt(json)}.`);
  return JSON.parse(json) as string;
}

export function bytesOf(json: string, subject: string): Buffer | null {
  if (json === 'null') return null;
  const digits = stringOf(json, subject).replace(/==?$/, '');
  // Node would skip what is not base64.
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1)
    throw new DataError(`${subject} is not base64: ${excerpt(json)}.`);
  return Buffer.from(digits, 'base64');
}

function whole(json: string, max: number, rule: string): number {
  const number = Number(json);
  if (!Number.isInteger(number) || number < 0 || number > max) throw new DataError(`${rule}, not ${excerpt(json)}.`);
  return number;
}

function excerpt(json: string): string {
  return json.length > 60 ? `${json.slice(0, 60)}…` : json;
}

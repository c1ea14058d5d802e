// Reads the `records` of an assert block. Whatever would leave a part of them unchecked is an error.
import { Field, type Fields } from '../../definition/fields.js';
import { didYouMean } from '../../definition/findings.js';
import type { RecordType } from '../../emulators/topic-types.js';
import { DataError } from '../../support/errors.js';
import { parseJson } from '../../values/json/json.js';
import { Struct, type Value } from '../../values/value.js';
import { bytesOf } from '../lines/input-line.js';
import type { Expectation } from './model.js';
import { jsonOf } from './read-message.js';
import { saysNothing } from './record-match.js';
import { headerMap } from './written-records.js';

const FIELDS = ['key', 'keyBase64', 'value', 'valueBase64', 'timestamp', 'partition', 'headers', 'headersBase64'];
const IGNORABLE = ['otherFields', 'otherRecords'] as const;

type Target = Pick<Expectation, 'topic' | 'type' | 'place'>;

export function readExpectation(block: Fields, target: Target): Expectation {
  const ignores = readIgnores(block.get('ignore'));
  const list = block.get('records');
  const at = block.written('records')?.at ?? block.owner.at;
  const records = list && readRecords(list, target, ignores.otherFields);
  if (list?.node.kind === 'list' && list.node.items.length === 0 && ignores.otherRecords) {
    list.error('An empty list can never fail while other records are ignored. Remove "otherRecords" to expect none.');
  }
  return { ...target, at, ignores, records };
}

export function readRecords(list: Field, target: Target, otherFields: boolean): Struct[] {
  if (list.node.kind !== 'list') {
    return list.error('"records" must be a list. Start each record with "- ", or write [] to expect none.') ?? [];
  }
  return list.items('record').flatMap((item) => readRecord(item, target, otherFields) ?? []);
}

function readIgnores(field: Field | undefined): Expectation['ignores'] {
  const items = field?.node.kind === 'scalar' ? [field] : (field?.items('ignore') ?? []);
  const chosen = items.map((item) => item.choice(IGNORABLE, 'thing to ignore'));
  return { otherFields: chosen.includes('otherFields'), otherRecords: chosen.includes('otherRecords') };
}

function readRecord(item: Field, { topic, type }: Target, otherFields: boolean): Struct | undefined {
  const faults = item.report.faults;
  const fields = item.fields('an expected record', 'error');
  if (!fields) return undefined;
  for (const { name, at } of item.entries('error')) {
    if (name === 'topic' || FIELDS.includes(name)) continue;
    const advice = didYouMean(name, FIELDS) || ' The fields of its value go below "value".';
    item.report.error(at, `A record has no field "${name}".${advice}`);
  }
  const named = fields.get('topic');
  if (named && named.text() !== topic) named.error(`This block is on the topic "${topic}".`);
  for (const side of ['key', 'value']) {
    if (fields.written(side)) fields.written(`${side}Base64`)?.error(`Give "${side}" or "${side}Base64", not both.`);
  }
  const given = FIELDS.filter((name) => fields.written(name));
  const record = new Struct(given.map((name) => [name, readField(fields.written(name)!, type)]));
  if (item.report.faults > faults) return undefined;
  if (record.size === 0 || (otherFields && saysNothing(record))) {
    return item.error('This record states nothing to compare. Give it a key, a value, or a field of one.');
  }
  if (otherFields) return record;
  // As in a message, a key or value that is left out is null.
  const isCompared = (name: string) => record.has(name) || (/^(key|value)$/.test(name) && !record.has(`${name}Base64`));
  return new Struct(FIELDS.filter(isCompared).map((name) => [name, record.get(name) ?? null]));
}

function readField(field: Field, type: RecordType): Value {
  const { name, node } = field;
  if (name === 'timestamp' || name === 'partition') return BigInt(field.integer(0) ?? 0);
  if (name.startsWith('headers')) return readHeaders(field, name === 'headers' ? textOf : base64Of);
  if (name !== 'key' && name !== 'value') return base64Of(field);
  return type[name].kind === 'string' && node.kind === 'scalar' ? textOf(field) : parseJson(jsonOf(field));
}

/** A repeated header has a list of its values, or its name stands several times, as in the lines of `run`. */
function readHeaders(field: Field, read: (value: Field) => string | null): Value {
  const { node, report } = field;
  if (node.kind !== 'map') return field.fields(`"${field.name}"`) ? new Struct() : null;
  const headers = node.entries.flatMap(({ key, value }) => {
    const name = key.kind === 'scalar' ? key.text : key.source;
    const header = new Field(value, report, name, key.at);
    const values = value.kind === 'list' ? header.items(name) : [header];
    if (values.length === 0) header.error(`The header "${name}" needs a value. To expect none, leave it out.`);
    return values.map((each): [string, string | null] => [name, read(each)]);
  });
  return headerMap(headers);
}

function textOf(field: Field): string | null {
  return field.isEmpty ? null : (field.text() ?? null);
}

function base64Of(field: Field): string | null {
  try {
    return bytesOf(JSON.stringify(textOf(field)), `"${field.name}"`)?.toString('base64') ?? null;
  } catch (error) {
    if (!(error instanceof DataError)) throw error;
    return field.error(error.message) ?? null;
  }
}

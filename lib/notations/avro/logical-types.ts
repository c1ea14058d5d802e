// Avro has readers ignore a logical type that is not valid, so a slip in one shows only later, in the data.
import { didYouMean } from '../../support/did-you-mean.js';
import { parseJson, writeJson } from '../../values/json/json.js';
import { Struct, type Value } from '../../values/value.js';
import type { SchemaWarning } from '../notation.js';
import { withoutComments } from './schema.js';

const UNITS = ['millis', 'micros', 'nanos'];

/** The types that each logical type of the specification goes on. */
const BASES = new Map<string, string[]>([
  ['decimal', ['bytes', 'fixed']],
  ['big-decimal', ['bytes']],
  ['uuid', ['string', 'fixed']],
  ['date', ['int']],
  ['time-millis', ['int']],
  ['time-micros', ['long']],
  ['duration', ['fixed']],
  ...UNITS.flatMap((unit) => [`timestamp-${unit}`, `local-timestamp-${unit}`]).map((name): [string, string[]] => [
    name,
    ['long'],
  ]),
]);
const FIXED_SIZES = new Map([
  ['uuid', 16n],
  ['duration', 12n],
]);
const OTHER_NAMES = { 'timestamp-millis': 'timestamp datetime', 'time-millis': 'time', decimal: 'numeric' };
const KEY = /"((?:[^"\\]|\\.)*)"(\s*:)?/g;

/** The text is a valid schema. */
export function ignoredLogicalTypes(schemaText: string): SchemaWarning[] {
  const text = withoutComments(schemaText);
  const keys = [...text.matchAll(KEY)].filter(([, name, colon]) => colon && isLogicalTypeKey(name!));
  const warnings: SchemaWarning[] = [];
  let seen = 0;

  function visit(value: Value, role: 'type' | 'field' | 'data'): void {
    if (Array.isArray(value)) value.forEach((item) => visit(item, role));
    if (!(value instanceof Struct)) return;
    for (const [key, item] of value) {
      if (isLogicalTypeKey(key)) {
        const offset = keys[seen++]?.index ?? 0;
        const reason = role !== 'data' && whyIgnored(value, key, role);
        if (reason) warnings.push({ offset, message: `The logical type ${writeJson(item)} is ignored: ${reason}` });
      }
      const inner = key === 'fields' ? 'field' : ['type', 'items', 'values'].includes(key) ? 'type' : 'data';
      visit(item, role === 'data' ? role : inner);
    }
  }

  visit(parseJson(text), 'type');
  return warnings;
}

function isLogicalTypeKey(key: string): boolean {
  return /^logical[_-]?type$/i.test(key);
}

function whyIgnored(schema: Struct, key: string, role: 'type' | 'field'): string | undefined {
  const [name, type] = [schema.get(key), schema.get('type')];
  if (key !== 'logicalType') return schema.has('logicalType') ? undefined : 'its key must be spelled "logicalType".';
  if (role === 'field') {
    const isRepeated = [type].flat().some((member) => member instanceof Struct && member.get(key) === name);
    return isRepeated
      ? undefined
      : 'it stands on the field. Put it into the type, as in "type": {"type": …, "logicalType": …}.';
  }
  const bases = typeof name === 'string' && BASES.get(name);
  if (!bases) {
    // Tools may define logical types of their own, such as Hive's `varchar`.
    const suggestion = didYouMean(String(name), BASES.keys(), OTHER_NAMES);
    return suggestion ? `Avro has none of that name.${suggestion}` : undefined;
  }
  if (typeof type !== 'string' || !bases.includes(type))
    return `it needs the type ${bases.join(' or ')}${typeof type === 'string' ? `, not ${type}` : ''}.`;
  const size = FIXED_SIZES.get(name);
  if (type === 'fixed' && size && schema.get('size') !== size) return `it needs a "size" of ${size}.`;
  const reason = name === 'decimal' && whyNoDecimal(schema);
  return reason ? `${reason}, so the values are plain bytes.` : undefined;
}

function whyNoDecimal(schema: Struct): string | undefined {
  if (!schema.has('precision')) return 'it has no "precision"';
  for (const [key, least] of Object.entries({ precision: 1, scale: 0 })) {
    const value = schema.has(key) ? schema.get(key)! : 0n;
    if (typeof value === 'string') return `"${key}" is text and must be a number without quotes`;
    const isWhole = typeof value === 'bigint' || Number.isInteger(value);
    if (!isWhole || Number(value) < least) return `"${key}" is not a whole number from ${least}`;
  }
  return Number(schema.get('scale')) > Number(schema.get('precision')) ? '"scale" is above "precision"' : undefined;
}

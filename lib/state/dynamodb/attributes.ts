// Attributes outside the compressed parts have no checksum, so each is checked as it is read.
import { damaged } from '../stored.js';
import type { Item } from './table.js';

export type Check<T> = (value: unknown) => value is T;
type Checked<Checks> = { [Name in keyof Checks]: Checks[Name] extends Check<infer T> ? T : never };

export const isText = (value: unknown): value is string => typeof value === 'string';
export const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
export const isFlag = (value: unknown): value is boolean => typeof value === 'boolean';
export const isBytes = (value: unknown): value is Uint8Array => value instanceof Uint8Array;

export function optional<T>(check: Check<T>): Check<T | undefined> {
  return (value): value is T | undefined => value === undefined || check(value);
}

/** The attributes that `checks` names. */
export function attributesOf<Checks extends Record<string, Check<unknown>>>(
  item: Item,
  checks: Checks,
): Checked<Checks> {
  return checked(item, checks, (name) => `attribute ${name} of ${item.pk}`);
}

/** The fields of an attribute that holds a JSON object. */
export function fieldsOf<Checks extends Record<string, Check<unknown>>>(
  item: Item,
  attribute: string,
  checks: Checks,
): Checked<Checks> {
  let fields: unknown;
  try {
    fields = JSON.parse(item[attribute] as string);
  } catch {
    throw damaged(`attribute ${attribute} of ${item.pk} is missing or not JSON`);
  }
  return checked(Object(fields), checks, (name) => `field ${name} in attribute ${attribute} of ${item.pk}`);
}

function checked<Checks extends Record<string, Check<unknown>>>(
  values: Record<string, unknown>,
  checks: Checks,
  describe: (name: string) => string,
): Checked<Checks> {
  const wrong = Object.keys(checks).find((name) => !checks[name]!(values[name]));
  if (wrong !== undefined) throw damaged(`${describe(wrong)} is missing or invalid`);
  return Object.fromEntries(Object.entries(values).filter(([name]) => Object.hasOwn(checks, name))) as Checked<Checks>;
}

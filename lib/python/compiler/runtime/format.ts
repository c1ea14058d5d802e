// Format specs, `str.format` and the `%` operator.
import { codePointsOf, lengthOf } from './code-points.js';
import { fixedDigits, floatText, isNegative } from './floats.js';
import { giveUp, spend, spendOnText } from './limits.js';
import { repr, str } from './text.js';
import { asFloat, asInteger, Dict, numeric, PyObject, Tuple, type Py } from './values.js';

interface Spec {
  fill?: string;
  align?: string;
  sign?: string;
  zero?: string;
  width?: string;
  grouping?: string;
  precision?: string;
  type?: string;
}

const SPEC =
  /^(?:(?<fill>[^\0])?(?<align>[<>^=]))?(?<sign>[-+ ])?(?<zero>0)?(?<width>[1-9]\d{0,3})?(?<grouping>[,_])?(?:\.(?<precision>\d{1,3}))?(?<type>[sdfxXbo%])?$/u;
const BASES: Record<string, number> = { d: 10, x: 16, X: 16, b: 2, o: 8 };
const MOST_KEPT_SPECS = 256;
const specs = new Map<string, Spec>();

export function format(value: Py, text: string): string {
  if (text === '') return str(value);
  if (value instanceof PyObject) return value.format?.(text) ?? giveUp();
  let spec = specs.get(text);
  if (!spec) {
    spec = { ...(SPEC.exec(text)?.groups ?? giveUp()) };
    if (specs.size < MOST_KEPT_SPECS) specs.set(text, spec);
  }
  return typeof value === 'string' ? formatText(value, spec) : formatNumber(numeric(value) ?? giveUp(), spec);
}

function formatText(text: string, spec: Spec): string {
  if ((spec.type ?? 's') !== 's' || spec.sign || spec.grouping || spec.align === '=') giveUp();
  const shown = spec.precision ? codePointsOf(text).slice(0, Number(spec.precision)).join('') : text;
  return padded('', shown, spec, spec.align ?? '<');
}

function formatNumber(value: bigint | number, spec: Spec): string {
  const align = spec.align ?? (spec.zero ? '=' : '>');
  let digits = digitsOf(value, spec);
  if (spec.grouping) {
    // Python also groups the zeros that it pads with, and groups other bases in fours.
    if (align === '=' || (BASES[spec.type ?? 'd'] ?? 10) !== 10) giveUp();
    digits = digits.replace(/^\d+/, (whole) => whole.replace(/\B(?=(?:\d{3})+$)/g, spec.grouping!));
  }
  const sign = isNegative(Number(value)) ? '-' : spec.sign === '-' ? '' : (spec.sign ?? '');
  return padded(sign, digits, spec, align);
}

function digitsOf(value: bigint | number, { type, precision }: Spec): string {
  const size = Math.abs(Number(value));
  if (type === 'f') return fixedDigits(size, Number(precision ?? 6));
  if (type === '%') return `${fixedDigits(size * 100, Number(precision ?? 6))}%`;
  if (precision) giveUp();
  if (typeof value === 'number') return type || !Number.isFinite(value) ? giveUp() : floatText(size);
  const digits = (value < 0n ? -value : value).toString(BASES[type ?? 'd'] ?? giveUp());
  return type === 'X' ? digits.toUpperCase() : digits;
}

function padded(sign: string, body: string, { fill, zero, width }: Spec, align: string): string {
  const missing = width ? Number(width) - sign.length - lengthOf(body) : 0;
  if (missing <= 0) return sign + body;
  spend(4 * missing);
  const padding = (count: number) => (fill ?? zero ?? ' ').repeat(count);
  if (align === '=') return sign + padding(missing) + body;
  const before = align === '>' ? missing : align === '^' ? missing >> 1 : 0;
  return padding(before) + sign + body + padding(missing - before);
}

const FIELD = /\{\{|\}\}|\{(\d{1,3}|[A-Za-z_]\w*)?(?:!([rs]))?(?::([^{}]*))?\}|[{}]/g;

export function formatFields(template: string, positional: Py[], named: Dict): string {
  let next = 0;
  let isNumbered = false;
  return template.replace(FIELD, (whole, name?: string, conversion?: string, spec = '') => {
    if (whole === '{{' || whole === '}}') return whole[0]!;
    const number = name === undefined ? next++ : /^\d/.test(name) ? ((isNumbered = true), Number(name)) : undefined;
    const value = number === undefined ? named.get(name!) : positional[number];
    if (whole.length === 1 || value === undefined || (isNumbered && next > 0)) giveUp();
    return spendOnText(format(conversion === 'r' ? repr(value) : conversion ? str(value) : value, spec));
  });
}

const CONVERSION = /%%|%([-+0]?)([1-9]\d{0,3})?(?:\.(\d{1,2}))?([srdifxX])|%/g;

export function formatPercent(template: string, operand: Py): string {
  const values = operand instanceof Tuple ? operand.items : [operand];
  let next = 0;
  const text = template.replace(CONVERSION, (whole, flag?: string, width?: string, precision?: string, type = '') => {
    if (whole === '%%') return '%';
    const value = values[next++];
    if (whole === '%' || value === undefined) giveUp();
    const align = flag === '-' ? '<' : undefined;
    if (type === 's' || type === 'r') {
      return spendOnText(
        formatText(type === 's' ? str(value) : repr(value), { align: align ?? '>', width, precision }),
      );
    }
    const spec = {
      align,
      width,
      precision,
      sign: flag === '+' ? flag : undefined,
      zero: flag === '0' ? flag : undefined,
    };
    if (type === 'f') return formatNumber(asFloat(value), { ...spec, type });
    if (type === 'x' || type === 'X') return formatNumber(asInteger(value), { ...spec, type });
    return formatNumber(Number.isFinite(value) ? BigInt(Math.trunc(value as number)) : asInteger(value), spec);
  });
  return next === values.length ? spendOnText(text) : giveUp();
}

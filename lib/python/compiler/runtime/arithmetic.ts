import { raise } from './classes.js';
import { isNegative } from './floats.js';
import { formatPercent } from './format.js';
import { extend, update } from './items.js';
import { bounded, giveUp, spend, spendOnItems, spendOnText } from './limits.js';
import { PySet } from './sets.js';
import {
  asIndex,
  asInteger,
  Dict,
  isScalar,
  numeric,
  PyObject,
  Tuple,
  type BinaryOperator,
  type Py,
} from './values.js';

type Operation = (left: Py, right: Py) => Py;

/** Takes over where the operands are not the usual ones of the operator. */
function otherwise(operator: BinaryOperator, again: Operation, left: Py, right: Py): Py {
  const [one, other] = [numeric(left), numeric(right)];
  if (one !== undefined && other !== undefined) {
    return typeof one === typeof other ? again(one, other) : again(Number(one), Number(other));
  }
  if (isScalar(left) && isScalar(right)) raise('TypeError');
  return (left instanceof PyObject ? left.operate?.(operator, right) : undefined) ?? giveUp();
}

function joined(left: Py[], right: Py[]): Py[] {
  spendOnItems(left.length + right.length);
  return left.concat(right);
}

export function add(left: Py, right: Py): Py {
  if (typeof left === 'bigint' && typeof right === 'bigint') return bounded(left + right);
  if (typeof left === 'number' && typeof right === 'number') return left + right;
  if (typeof left === 'string' && typeof right === 'string') return spendOnText(left + right);
  if (Array.isArray(left) && Array.isArray(right)) return joined(left, right);
  if (left instanceof Tuple && right instanceof Tuple) return new Tuple(joined(left.items, right.items));
  return otherwise('+', add, left, right);
}

export function subtract(left: Py, right: Py): Py {
  if (typeof left === 'bigint' && typeof right === 'bigint') return bounded(left - right);
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  return otherwise('-', subtract, left, right);
}

export function multiply(left: Py, right: Py): Py {
  if (typeof left === 'bigint' && typeof right === 'bigint') return bounded(left * right);
  if (typeof left === 'number' && typeof right === 'number') return left * right;
  if (typeof left === 'string' || Array.isArray(left)) return repeated(left, right);
  if (typeof right === 'string' || Array.isArray(right)) return repeated(right, left);
  return otherwise('*', multiply, left, right);
}

function repeated(sequence: string | Py[], times: Py): Py {
  const count = sequence.length === 0 ? 0 * asIndex(times) : Math.max(asIndex(times), 0);
  if (typeof sequence === 'string') {
    spend(2 * count * sequence.length);
    return sequence.repeat(count);
  }
  spendOnItems(count * sequence.length);
  return Array.from({ length: count * sequence.length }, (_, at) => sequence[at % sequence.length]!);
}

function nonZero<Divisor extends bigint | number>(divisor: Divisor): Divisor {
  return divisor == 0 ? raise('ZeroDivisionError') : divisor;
}

/** Python divides larger integers without rounding them first. */
function exactFloat(integer: bigint): number {
  const float = Number(integer);
  return Number.isSafeInteger(float) ? float : giveUp();
}

export function divide(left: Py, right: Py): Py {
  if (typeof left === 'number' && typeof right === 'number') return left / nonZero(right);
  if (typeof left === 'bigint' && typeof right === 'bigint') return exactFloat(left) / nonZero(exactFloat(right));
  return otherwise('/', divide, left, right);
}

export function floorOf(dividend: bigint, divisor: bigint): bigint {
  const quotient = dividend / nonZero(divisor);
  return dividend < 0n !== divisor < 0n && quotient * divisor !== dividend ? quotient - 1n : quotient;
}

export function floorDivide(left: Py, right: Py): Py {
  if (typeof left === 'bigint' && typeof right === 'bigint') return floorOf(left, right);
  if (typeof left !== 'number' || typeof right !== 'number') return otherwise('//', floorDivide, left, right);
  const rest = left % nonZero(right);
  const quotient = (left - rest) / right - (rest !== 0 && rest < 0 !== right < 0 ? 1 : 0);
  if (quotient === 0) return isNegative(left / right) ? -0 : 0;
  const floor = Math.floor(quotient);
  return quotient - floor > 0.5 ? floor + 1 : floor;
}

export function modulo(left: Py, right: Py): Py {
  if (typeof left === 'bigint' && typeof right === 'bigint') {
    const rest = left % nonZero(right);
    return rest !== 0n && rest < 0n !== right < 0n ? rest + right : rest;
  }
  if (typeof left === 'number' && typeof right === 'number') {
    const rest = left % nonZero(right);
    return rest === 0 ? (right < 0 ? -0 : 0) : rest < 0 !== right < 0 ? rest + right : rest;
  }
  if (typeof left === 'string') return formatPercent(left, right);
  return isScalar(left) ? otherwise('//', modulo, left, right) : giveUp();
}

const LARGEST_EXPONENT = 512;

/** The last digit of a float's power differs between libraries, so only whole results that a float holds are given. */
export function power(left: Py, right: Py): Py {
  const [base, exponent] = [numeric(left) ?? giveUp(), numeric(right) ?? giveUp()];
  const isWhole = Number.isInteger(Number(base)) && Number.isInteger(Number(exponent)) && !Object.is(base, -0);
  if (!isWhole || exponent < 0 || exponent > LARGEST_EXPONENT) giveUp();
  const result = bounded(BigInt(base) ** BigInt(exponent));
  return typeof base === 'bigint' && typeof exponent === 'bigint' ? result : exactFloat(result);
}

function shiftCount(value: Py): bigint {
  const count = asInteger(value);
  return count >= 0n && count <= LARGEST_EXPONENT ? count : giveUp();
}

export const shiftLeft: Operation = (left, right) => bounded(asInteger(left) << shiftCount(right));
export const shiftRight: Operation = (left, right) => asInteger(left) >> shiftCount(right);

function bitwise(operator: BinaryOperator, apply: (left: bigint, right: bigint) => bigint): Operation {
  return (left, right) => {
    if (left instanceof PyObject) return left.operate?.(operator, right) ?? giveUp();
    if (operator === '|' && left instanceof Dict && right instanceof Dict) return update(left.copy(), right);
    const result = apply(asInteger(left), asInteger(right));
    return typeof left === 'boolean' && typeof right === 'boolean' ? result === 1n : result;
  };
}

export const bitOr = bitwise('|', (left, right) => left | right);
export const bitAnd = bitwise('&', (left, right) => left & right);
export const bitXor = bitwise('^', (left, right) => left ^ right);

export const negative = (value: Py): Py => -(numeric(value) ?? giveUp());
export const positive = (value: Py): Py => numeric(value) ?? giveUp();
export const inverted = (value: Py): Py => (typeof value === 'bigint' ? ~value : giveUp());

/** `left += right` and the like, which change a list, a dict or a set in place. */
export function inPlace(operation: Operation, left: Py, right: Py): Py {
  if (typeof left !== 'object') return operation(left, right);
  if (Array.isArray(left)) return operation === add ? extend(left, right) : giveUp();
  if (left instanceof Dict) return operation === bitOr && right instanceof Dict ? update(left, right) : giveUp();
  return left instanceof PySet ? giveUp() : operation(left, right);
}

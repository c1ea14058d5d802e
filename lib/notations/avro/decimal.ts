// A decimal is text such as "123.45" in a record, and its unscaled digits in two's complement on the wire.
import { mismatch } from '../../values/field-error.js';
import { toText } from '../../values/text.js';
import type { Value } from '../../values/value.js';

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,4}))?$/;

export function decimalText(bytes: Buffer, scale: number): string {
  const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0n ? '-' : ''}${digits.slice(0, point)}${scale ? '.' : ''}${digits.slice(point)}`;
}

/** Nothing is rounded. Without a `size`, the result has the fewest bytes that hold it. */
export function decimalBytes(value: Value, precision: number, scale: number, size: number | undefined): Buffer {
  const refuse = () => mismatch(`a decimal of at most ${precision} digits, ${scale} of them after the point`, value);
  const match = DECIMAL.exec(toText(value));
  if (!match) throw refuse();
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const digits = BigInt(`${whole}${fraction}`);
  const shift = scale - fraction.length + Number(exponent);
  const power = 10n ** BigInt(Math.abs(shift));
  const magnitude = shift < 0 ? digits / power : digits * power;
  if ((shift < 0 && digits % power !== 0n) || String(magnitude).length > precision) throw refuse();
  const unscaled = sign === '-' ? -magnitude : magnitude;
  let length = size ?? 1;
  while (BigInt.asIntN(length * 8, unscaled) !== unscaled) length++;
  return Buffer.from(
    BigInt.asUintN(length * 8, unscaled)
      .toString(16)
      .padStart(length * 2, '0'),
    'hex',
  );
}

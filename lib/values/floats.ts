// Java's Double.toString and Float.toString: plain from 0.001 up to 10^7, otherwise like 1.0E7.

const MAX_FLOAT_FRACTION_DIGITS = 8;

export function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const size = Math.abs(value);
  if (size >= 1e-3 && size < 1e7) return Number.isInteger(value) ? `${value}.0` : String(value);
  const shortest = value.toExponential();
  // Java picks the nearest decimal of at least two digits: 4.9E-324, where JavaScript has 5e-324.
  return (shortest.includes('.') ? shortest : value.toExponential(1)).replace(/e\+?/, 'E');
}

export function formatFloat(value: number): string {
  if (!Number.isFinite(value) || value === 0) return formatDouble(value);
  let digits = 1;
  while (digits < MAX_FLOAT_FRACTION_DIGITS && Math.fround(Number(value.toExponential(digits))) !== value) digits++;
  return formatDouble(Number(value.toExponential(digits)));
}

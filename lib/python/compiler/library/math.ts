// The part of `math` that has one right answer. Logarithms, powers and sines differ in their last digit between libraries.
import { giveUp } from '../runtime/limits.js';
import { asFloat } from '../runtime/values.js';
import { wholeNumber } from './built-ins.js';
import type { LibraryPart, Overloads } from './signatures.js';

const ofFloat = (apply: (value: number) => number | boolean): Overloads => ({ 'x /': (x) => apply(asFloat(x)) });
const rounding = (round: (value: number) => number): Overloads => ({ 'x /': (x) => wholeNumber(x, round) });

export const MATH: LibraryPart = {
  values: { 'math.e': Math.E, 'math.inf': Infinity, 'math.nan': NaN, 'math.pi': Math.PI, 'math.tau': 2 * Math.PI },
  functions: {
    'math.ceil': rounding(Math.ceil),
    'math.degrees': ofFloat((x) => x * (180 / Math.PI)),
    'math.fabs': ofFloat(Math.abs),
    'math.floor': rounding(Math.floor),
    'math.isfinite': ofFloat(Number.isFinite),
    'math.isinf': ofFloat((x) => Math.abs(x) === Infinity),
    'math.isnan': ofFloat(Number.isNaN),
    'math.radians': ofFloat((x) => x * (Math.PI / 180)),
    'math.sqrt': ofFloat((x) => (x >= 0 ? Math.sqrt(x) : giveUp())),
    'math.trunc': rounding(Math.trunc),
  },
};

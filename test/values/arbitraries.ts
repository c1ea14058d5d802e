import fc from 'fast-check';
import { Float32, Struct, type Value } from '../../lib/values/value.js';

export const SEEDED = { seed: 20261220, numRuns: 300 };

export const long = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-200n, 200n));
export const int = fc.bigInt(-(2n ** 31n), 2n ** 31n - 1n);
export const finiteDouble = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }),
  fc.integer().map((whole) => whole / 1000),
);
export const float = fc.float().map((value) => new Float32(value));
export const bytes = fc.uint8Array().map((items) => Buffer.from(items));

/** Well-formed text, rich in what formats have to escape. */
export const text = fc.oneof(
  fc.string({ unit: 'grapheme' }),
  fc.string({ unit: fc.constantFrom(...'"\\,;#<>&]\'@ \n\r\t\x1f\x85\u2028é\uffee🦦019.e') }),
);

export function struct(fields: Record<string, fc.Arbitrary<Value>>): fc.Arbitrary<Struct> {
  return fc.record(fields).map((entries) => new Struct(Object.entries(entries)));
}

export function mapOf(item: fc.Arbitrary<Value>, key = text): fc.Arbitrary<Struct> {
  return fc.array(fc.tuple(key, item), { maxLength: 4 }).map((entries) => new Struct(entries));
}

export function trees(leaf: fc.Arbitrary<Value>): fc.Arbitrary<Value> {
  return fc.letrec<{ tree: Value }>((tie) => ({
    tree: fc.oneof({ maxDepth: 3 }, leaf, fc.array(tie('tree'), { maxLength: 4 }), mapOf(tie('tree'))),
  })).tree;
}

export const jsonValue = trees(fc.oneof(fc.constant(null), fc.boolean(), long, finiteDouble, text));

/** Valid texts with a few characters cut, changed or added. */
export function damaged(valid: fc.Arbitrary<string>, alphabet: string): fc.Arbitrary<string> {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...alphabet));
  return fc.tuple(valid, fc.array(edit, { maxLength: 3 })).map(([original, edits]) =>
    edits.reduce((edited, [place, cut, added]) => {
      const at = place % (edited.length + 1);
      return edited.slice(0, at) + added + edited.slice(at + cut);
    }, original),
  );
}

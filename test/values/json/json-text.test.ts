import fc from 'fast-check';
import { expect, it } from 'vitest';
import { isPlainJson } from '../../../lib/values/json/plain-json.js';
import { SEEDED } from '../arbitraries.js';

const SPACE = fc.constantFrom('', '', ' ', '\n\t');
const WORDS = fc.constantFrom(
  '"a"',
  '"b"',
  '"a,"',
  '"b:"',
  '"é"',
  '":"',
  '"{"',
  '"}]"',
  '"\\u0061"',
  '"\\"a\\":"',
  '""',
);
const spaced = (text: fc.Arbitrary<string>) => fc.tuple(SPACE, text, SPACE).map((parts) => parts.join(''));

const { object: OBJECTS } = fc.letrec<{ value: string; object: string }>((again) => ({
  value: spaced(
    fc.oneof(
      { maxDepth: 4 },
      fc.oneof(WORDS, fc.constantFrom('0', '-1.50', '2e+3', 'true', 'null')),
      WORDS,
      again('object'),
      fc.array(again('value'), { maxLength: 3 }).map((items) => `[${items.join()}]`),
    ),
  ),
  object: fc
    .array(fc.tuple(spaced(WORDS), again('value')), { maxLength: 4 })
    .map((fields) => `{${fields.map((field) => field.join(':')).join()}}`),
}));

function parses(text: string): boolean {
  try {
    return JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
}

it('takes as plain JSON exactly what a parser takes, after any small damage', () => {
  const damage = fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom(...' ,:"\\{}[]0.-e\n\0', ''));
  fc.assert(
    fc.property(OBJECTS, damage, (json, [place, removed, added]) => {
      const at = place % (json.length + 1);
      const text = json.slice(0, at) + added + json.slice(at + removed);
      // What looks like a huge exponent, even inside a string, is left to the exact parser.
      fc.pre(!/\de\+?\d{3}/.test(text));
      expect(isPlainJson(text), text).toBe(parses(text));
    }),
    { ...SEEDED, numRuns: 20_000 },
  );
});

it.each([`[${'9'.repeat(400)}.5]`, '{"a":[1e400]}', `${'['.repeat(1001)}${']'.repeat(1001)}`])(
  'leaves what passes a limit to the exact parser (%#)',
  (text) => expect(isPlainJson(text)).toBe(false),
);

// Seeded Python functions, and awkward arguments for them.
import { STRING, type StructSchema } from '../../../lib/values/data-type.js';
import { toPython } from '../../../lib/values/python.js';
import { Float32, JsonText, Struct, type Datum, type Value } from '../../../lib/values/value.js';
import type { Random } from '../../helpers/random.js';
import { BRANCHES, LEAVES, STATEMENTS, WORDS } from './templates.js';

export const pick = <Item>(random: Random, items: readonly Item[]) => items[random(items.length)]!;
const some = <Item>(random: Random, most: number, make: () => Item) => Array.from({ length: random(most + 1) }, make);
const maybe = (random: Random, choices: string) => (random(3) === 0 ? pick(random, choices.split('|')) : '');

const SHOWN_AS_THEY_ARE = ['int', 'float', 'str', 'bool', 'list', 'dict', 'set', 'tuple'];
const PROLOGUE = 'i, j, f, g, s, t, l, m, d, x, y = [value[name] for name in "ijfgstlmdxy"]\nseen = {1, "a"}';
const EVERYTHING = '[i, j, f, s, l, m, d, x, seen]';

export class ProgramMaker {
  constructor(private readonly random: Random) {}

  /** A function for each template, so that a short run leaves none out. */
  oneForEachTemplate(): string[] {
    const expressions = Object.entries(BRANCHES).flatMap(([type, templates]) =>
      templates.map((template) => `return ${this.shown(type, this.filled(template, 0))}`),
    );
    const statements = STATEMENTS.map((template) => `${this.statement(template, 0)}\nreturn ${EVERYTHING}`);
    return [...expressions, ...statements].map((body) => this.guarded(body));
  }

  expressionFunction(): string {
    const type = pick(this.random, Object.keys(BRANCHES));
    return this.guarded(`return ${this.shown(type, this.filled(pick(this.random, BRANCHES[type]!), this.random(3)))}`);
  }

  statementFunction(): string {
    const body = `${this.block(1)}\n${this.block(1)}\nreturn ${this.filled('<result>', 1)}`;
    return this.random(4) === 0 ? `${PROLOGUE}\n${body}` : this.guarded(body);
  }

  /** An exception that escapes only tests Pyodide against itself. One that is caught shows its class. */
  private guarded(body: string): string {
    return `${PROLOGUE}\ntry:\n${indented(body)}\nexcept Exception as error:\n  return [type(error).__name__]`;
  }

  private shown(type: string, expression: string): string {
    if (type === 'span') return `[(span := ${expression}).days, span.seconds, span.microseconds]`;
    if (!SHOWN_AS_THEY_ARE.includes(type) && type !== 'any') return `[str(${expression})]`;
    // JSON cannot show the order of keys or a tuple, and `repr` gives up on rare characters.
    return `[repr(made), made] if (made := [${expression}]) and i % 2 else made`;
  }

  private block(depth: number): string {
    const simple = STATEMENTS.filter((template) => !template.includes('<block>'));
    const one = () =>
      this.statement(pick(this.random, depth > 0 && this.random(2) ? STATEMENTS.slice(-15) : simple), depth);
    return [one(), ...some(this.random, 1, one)].join('\n');
  }

  private statement(template: string, depth: number): string {
    const lines = template.split('\n').map((line) => {
      const text = line.replace(/^>/, '');
      const made = text === '<block>' ? this.block(depth - 1) : this.filled(text, this.random(2));
      return line === text ? made : indented(made);
    });
    return lines.join('\n');
  }

  private filled(template: string, depth: number): string {
    return template.replace(/<([a-z]+)>/g, (_, type: string) => this.of(type, depth));
  }

  private of(type: string, depth: number): string {
    const { random } = this;
    if (WORDS[type]) return pick(random, WORDS[type]);
    if (type === 'result') return pick(random, [EVERYTHING, `[repr(${EVERYTHING})]`, 'value', this.of('any', depth)]);
    if (type === 'pattern') return `r"${this.pattern(2)}"`;
    if (type === 'conversion')
      return `%${maybe(random, '-|+|0')}${maybe(random, '3|8')}${maybe(random, '.0|.2')}${pick(random, [...'ssrddifxX'])}`;
    if (type === 'spec') {
      const parts = ['<|>|^|*^|0>|=|é<', '+|-| ', '0', '1|6|12', ',|_', '.0|.1|.3|.20', 'f|f|d|s|%|x|X|b|o|e'];
      return parts.map((choices) => maybe(random, choices)).join('');
    }
    if (type === 'number') return this.of(pick(random, ['int', 'float']), depth);
    if (random(25) === 0 || (type === 'any' && random(2))) type = pick(random, SHOWN_AS_THEY_ARE);
    const templates = depth > 0 && BRANCHES[type] && random(3) > 0 ? BRANCHES[type] : LEAVES[type]!;
    const made = this.filled(pick(random, templates), depth - 1);
    return /^[-\d{]/.test(made) ? `(${made})` : made;
  }

  private pattern(depth: number): string {
    const { random } = this;
    const atoms = String.raw`a b A 1 , \. . \d \w \s \S \W \D [a-c] [^a\d] [\s,-] [^\S] \n`.split(' ');
    const piece = () => {
      if (random(8) === 0) return pick(random, ['^', '$', '\\b', '\\Z', '\\A']);
      const isGroup = depth > 0 && random(4) === 0;
      const atom = isGroup ? `(${maybe(random, '?:|?:|?=|?!')}${this.pattern(depth - 1)})` : pick(random, atoms);
      return atom + maybe(random, '+|*|?|+?|*?|??|{2}|{1,2}|{0,}');
    };
    const option = () => [piece(), ...some(random, 2, piece)].join('');
    return random(4) === 0 ? `${option()}|${option()}` : option();
  }
}

function indented(text: string): string {
  return text.replace(/^/gm, '  ');
}

const INTEGERS = [
  0n,
  1n,
  -1n,
  2n,
  3n,
  7n,
  -7n,
  97n,
  2024n,
  2n ** 31n,
  -(2n ** 53n) - 1n,
  2n ** 63n - 1n,
  -(2n ** 63n),
  0x1f600n,
];
const FLOATS = [
  0,
  -0,
  1,
  -1,
  0.5,
  1.5,
  2.5,
  -2.5,
  0.125,
  0.375,
  2.675,
  1e-4,
  9.999e-5,
  1e7,
  1e15,
  1e16,
  1e21,
  1e308,
  5e-324,
  0.1 + 0.2,
  2 ** 53,
  -1e-7,
];
const PIECES = [
  ...'aaabbAB  ,,.-_+012\'"\\\n\t{}%éßİ€😀',
  'ab',
  '12',
  'e5',
  'inf',
  'nan',
  'true',
  '{}',
  '%s',
  '\r\n',
  '@',
  '\x1c',
  '\x7f',
  '\0',
  '\xa0',
  '\u2003',
  '\uffff',
  'Σ',
  'Я',
  '٣',
  '日',
  'ǆ',
];
const JSON_PIECES = [
  ...'{}[],: "-',
  '"a"',
  '"a":',
  '1',
  '0',
  '1.50',
  '1e3',
  '1E-2',
  '.',
  'null',
  'NaN',
  '-Infinity',
  '"\\ud83d\\ude00"',
  '"\\u00e9\\/"',
  '"\\ud83d"',
  '\\',
  '12345678901234567890',
  '\n',
];
const SCHEMA: StructSchema = { name: 'Thing', open: true, fields: [{ name: 's', type: STRING, required: true }] };

export class ValueMaker {
  constructor(private readonly random: Random) {}

  /** A key and a value, in one of the forms that the engine has for them. */
  record(): [Datum, Datum] {
    const { random } = this;
    const isText = random(3) > 0;
    const float = () =>
      isText || random(6) > 0 ? this.float() : pick(random, [NaN, Infinity, -Infinity, new Float32(0.1)]);
    const fields = {
      y: this.any(2),
      ...{ i: this.integer(), j: BigInt(random(12) - 3), f: float(), g: float(), s: this.text(), t: this.text(2) },
      l: isText || random(6) > 0 ? some(random, 4, () => this.integer()) : Buffer.from(this.text()),
      ...{ m: some(random, 3, () => this.text(3)), d: this.struct(1), x: this.any(1) },
      ...{ at: BigInt(random(2 ** 31)) * BigInt(random(2000) - 100), iso: this.isoText(), text: this.jsonText() },
    };
    const value = new Struct(Object.entries(fields));
    if (!isText && random(3) === 0) value.schema = SCHEMA;
    const members = [...value].map(([name, item]) => `"${name}": ${toPython(item)}`);
    return [this.text(2), isText ? new JsonText(`{${members.join(' ,')}}`, false) : value];
  }

  private integer(): bigint {
    const { random } = this;
    return random(2) ? pick(random, INTEGERS) : BigInt(random(10 ** (1 + random(9))) * (random(4) ? 1 : -1));
  }

  private float(): number {
    const { random } = this;
    if (random(3) === 0) return pick(random, FLOATS);
    if (random(2)) return (random(200_000) - 50_000) / pick(random, [8, 10, 100, 1000, 1024]);
    return ((random(2 ** 31) - 2 ** 29) / (1 + random(2 ** 31))) * 10 ** (random(26) - 8);
  }

  private text(most = 6): string {
    const { random } = this;
    if (random(200) === 0) return 'half \ud83d';
    if (random(8) === 0) return `${maybe(random, ' |+|-')}${random(2) ? this.integer() : this.float()}`;
    return some(random, most, () => pick(random, random(3) ? PIECES.slice(0, 17) : PIECES)).join('');
  }

  private isoText(): string {
    const { random } = this;
    const two = (below: number) => `${random(below)}`.padStart(2, '0');
    const time = `${random(8) ? 'T' : ' '}${two(25)}:${two(61)}${random(8) ? `:${two(61)}` : ''}${maybe(random, '.5|.123|.123456|.1234567')}`;
    return `${1960 + random(90)}-${two(13)}-${two(32)}${random(8) ? time : ''}${maybe(random, 'Z|+02:00|-0530|+24:00|-00:00')}`;
  }

  private jsonText(): string {
    const { random } = this;
    const [text, at] = [toPython(this.any(2)), random(12)];
    if (random(3) === 0) return some(random, 5, () => pick(random, JSON_PIECES)).join('');
    return (random(2) ? text : text.slice(0, at) + pick(random, JSON_PIECES) + text.slice(at)).toWellFormed();
  }

  private struct(depth: number): Struct {
    return new Struct(
      some(this.random, 4, () => [
        this.random(2) ? pick(this.random, ['a', 'ab', 'b']) : this.text(2),
        this.any(depth - 1),
      ]),
    );
  }

  private any(depth: number): Value {
    const makers = [
      () => null,
      () => this.random(2) === 0,
      () => this.integer(),
      () => this.float(),
      () => this.text(),
    ];
    const containers = [() => this.struct(depth), () => some(this.random, 3, () => this.any(depth - 1))];
    return pick<() => Value>(this.random, depth > 0 ? [...makers, ...containers] : makers)();
  }
}

// The grammar of types: `[notation:]name`, `name(…)`, `[item]` and `(a, b)`.
import { KsmlError } from '../support/errors.js';
import { MAX_TYPE_DEPTH } from '../values/limits.js';
import { adviceOnBrackets } from './type-suggestions.js';

export type TypeSyntax = { notation?: string } & (
  | { form: 'name'; name: string }
  | { form: 'enum'; symbols: string[] }
  | { form: 'list' | 'map' | 'windowed'; part: TypeSyntax }
  | { form: 'tuple' | 'union'; parts: TypeSyntax[] }
);

const NAME = /[\p{L}\p{N}_.?-]+/uy;
const SYMBOL = /"([^"]*)"|'([^']*)'|[^,()]+/y;
const FORMS = ['enum', 'list', 'map', 'tuple', 'union', 'windowed'] as const;

export function parseTypeSyntax(text: string): TypeSyntax {
  let at = 0;

  function fail(problem: string): never {
    const advice = adviceOnBrackets(text);
    throw new KsmlError(`cannot read the type "${text}": ${problem}${advice && `.${advice}`}`);
  }

  function expected(what: string): never {
    return fail(`expected ${what} ${at < text.length ? `at character ${at + 1}` : 'at its end'}`);
  }

  function skipSpace(): void {
    while (/\s/.test(text.charAt(at))) at++;
  }

  function take(character: string): boolean {
    skipSpace();
    if (text[at] !== character) return false;
    at++;
    return true;
  }

  function match(pattern: RegExp, what: string): RegExpExecArray {
    skipSpace();
    pattern.lastIndex = at;
    const found = pattern.exec(text) ?? expected(what);
    at = pattern.lastIndex;
    return found;
  }

  function until<Item>(closer: string, read: () => Item): Item[] {
    const items = [read()];
    while (take(',')) items.push(read());
    return take(closer) ? items : expected(`"," or "${closer}"`);
  }

  function symbol(): string {
    const [bare, doubleQuoted, singleQuoted] = match(SYMBOL, 'a symbol');
    return doubleQuoted ?? singleQuoted ?? bare.trim();
  }

  function inside(form: (typeof FORMS)[number], closer: string, depth: number): TypeSyntax {
    if (depth >= MAX_TYPE_DEPTH) fail(`it is nested more than ${MAX_TYPE_DEPTH} levels deep`);
    if (form === 'enum') return { form, symbols: until(closer, symbol) };
    const parts = until(closer, () => type(depth + 1, true));
    if (form === 'tuple' || form === 'union') return { form, parts };
    const [part] = parts;
    return part && parts.length === 1 ? { form, part } : fail(`${form} takes one type, not ${parts.length}`);
  }

  function type(depth: number, mayHaveNotation: boolean): TypeSyntax {
    if (take('[')) return inside('list', ']', depth);
    if (take('(')) return inside('tuple', ')', depth);
    const [name] = match(NAME, 'a type');
    if (mayHaveNotation && take(':')) {
      skipSpace();
      return at === text.length ? { form: 'name', name } : { ...type(depth, false), notation: name.toLowerCase() };
    }
    if (!take('(')) return { form: 'name', name };
    const form = FORMS.find((candidate) => candidate === name);
    return form ? inside(form, ')', depth) : fail(`"${name}" takes no brackets, as ${FORMS.join(', ')} do`);
  }

  const syntax = type(0, true);
  skipSpace();
  return at === text.length ? syntax : fail(`unexpected "${text[at]}" at character ${at + 1}`);
}

// The `re` module.
import { isAscii } from '../runtime/code-points.js';
import { giveUp, spend, spendOnItems, spendOnText } from '../runtime/limits.js';
import { asIndex, asText, Dict, ImmutableObject, Tuple, type Py } from '../runtime/values.js';
import { translate, type Translation } from './pattern-syntax.js';
import type { Implementation, LibraryPart } from './signatures.js';

const MOST_KEPT_PATTERNS = 256;

/** Python's flags are integers too, but they print by name. */
class Flag extends ImmutableObject {
  readonly kind = 'RegexFlag';
}

const IGNORE_CASE = new Flag();

class Pattern extends ImmutableObject {
  readonly kind = 'Pattern';
  readonly translation: Translation;
  readonly search: RegExp;
  readonly match: RegExp;
  readonly fullmatch: RegExp;
  private readonly everywhere: RegExp;

  constructor(text: string, flags: string) {
    super();
    this.translation = translate(text);
    const { source } = this.translation;
    this.search = new RegExp(source, flags);
    this.match = new RegExp(`^(?:${source})`, flags);
    this.fullmatch = new RegExp(`^(?:${source})$`, flags);
    this.everywhere = new RegExp(source, `${flags}g`);
  }

  /** The languages go on differently after an empty match. */
  *matchesIn(text: Py): Iterable<RegExpExecArray> {
    if (this.translation.matchesEmpty) giveUp();
    for (const found of asSubject(text).matchAll(this.everywhere)) {
      spendOnItems(found.length + 1);
      yield found;
    }
  }
}

class Match extends ImmutableObject {
  readonly kind = 'Match';

  constructor(
    readonly found: RegExpExecArray,
    readonly names: Map<string, number>,
  ) {
    super();
    spend(256);
  }

  override item(group: Py): Py {
    const index = typeof group === 'string' ? (this.names.get(group) ?? giveUp()) : asIndex(group);
    return index >= 0 && index < this.found.length ? (this.found[index] ?? null) : giveUp();
  }
}

/** Python's `\d`, `\w`, `\s` and case cover all of Unicode. */
const asSubject = (text: Py) => (isAscii(asText(text)) ? (text as string) : giveUp());

const patterns = new Map<string, Pattern>();

function compile(text: Py, flags: Py = 0n): Pattern {
  if (text instanceof Pattern && flags === 0n) return text;
  const letters = flags === IGNORE_CASE ? 'i' : flags === 0n ? '' : giveUp();
  const key = `${letters}/${asText(text)}`;
  let pattern = patterns.get(key);
  if (!pattern) {
    spend(4096);
    pattern = new Pattern(text as string, letters);
    if (patterns.size < MOST_KEPT_PATTERNS) patterns.set(key, pattern);
  }
  return pattern;
}

const finder = (how: 'search' | 'match' | 'fullmatch') => (pattern: Pattern, text: Py) => {
  const found = pattern[how].exec(asSubject(text));
  return found && new Match(found, pattern.translation.names);
};

function findAll(pattern: Pattern, text: Py): Py {
  return Array.from(pattern.matchesIn(text), ([whole, ...groups]) =>
    groups.length > 1 ? new Tuple(groups.map((group) => group ?? '')) : groups.length === 1 ? (groups[0] ?? '') : whole,
  );
}

/** The text between the matches, with what `inPlaceOf` gives for each. */
function around(pattern: Pattern, text: Py, inPlaceOf: (found: RegExpExecArray) => Py[]): Py[] {
  const parts: Py[] = [];
  let from = 0;
  for (const found of pattern.matchesIn(text)) {
    parts.push(found.input.slice(from, found.index), ...inPlaceOf(found));
    from = found.index + found[0].length;
  }
  return [...parts, asText(text).slice(from)];
}

const GROUP_REFERENCE = /\\([1-9])(?!\d)|\\/g;

function substitute(pattern: Pattern, replacement: Py, text: Py): Py {
  const template = asText(replacement);
  for (const [, group] of template.matchAll(GROUP_REFERENCE))
    if (!(Number(group) <= pattern.translation.groups)) giveUp();
  const filled = (found: RegExpExecArray) =>
    spendOnText(template).replace(GROUP_REFERENCE, (_, group) => spendOnText(found[group] ?? ''));
  return spendOnText(around(pattern, text, (found) => [filled(found)]).join(''));
}

const ON_TEXT: Record<string, Implementation> = {
  findall: findAll,
  fullmatch: finder('fullmatch'),
  match: finder('match'),
  search: finder('search'),
  split: (pattern, text) => around(pattern, text, (found) => found.slice(1).map((group) => group ?? null)),
};
const onText = Object.entries(ON_TEXT);

export const PATTERNS: LibraryPart = {
  values: { 're.I': IGNORE_CASE, 're.IGNORECASE': IGNORE_CASE },
  functions: {
    ...Object.fromEntries(
      onText.map(([name, apply]) => [
        `re.${name}`,
        {
          [name === 'split' ? 'pattern string * flags?' : 'pattern string flags?']: (
            pattern: Py,
            text: Py,
            flags?: Py,
          ) => apply(compile(pattern, flags), text),
        },
      ]),
    ),
    're.compile': { 'pattern flags?': compile },
    're.sub': {
      'pattern repl string * flags?': (pattern, replacement, text, flags) =>
        substitute(compile(pattern, flags), replacement, text),
    },
  },
  methods: {
    Pattern: {
      ...Object.fromEntries(onText.map(([name, apply]) => [name, { string: apply }])),
      sub: { 'repl string': substitute },
    },
    Match: {
      end: { '': ({ found }: Match) => BigInt(found.index + found[0].length) },
      group: { 'group? /': (match: Match, group = 0n) => match.item(group) },
      groupdict: {
        '': (match: Match) => {
          const dict = new Dict();
          for (const name of match.names.keys()) dict.set(name, match.item(name));
          return dict;
        },
      },
      groups: { '': ({ found }: Match) => new Tuple(found.slice(1).map((group) => group ?? null)) },
      start: { '': ({ found }: Match) => BigInt(found.index) },
    },
  },
};

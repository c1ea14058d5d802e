// Translates the regular expressions that mean the same in both languages, on ASCII text. Any other gives up.
import { giveUp } from '../runtime/limits.js';

export interface Translation {
  /** Built from codes and fixed pieces: no character of the pattern is copied into it. */
  source: string;
  groups: number;
  names: Map<string, number>;
  matchesEmpty: boolean;
}

interface Piece {
  source: string;
  matchesEmpty: boolean;
}

const LONGEST_PATTERN = 1000;
const END = '(?![^])';
const CLASSES = new Map(
  Object.entries({ d: '\\d', D: '\\D', w: '\\w', W: '\\W', s: '\\t-\\r\\x1c-\\x20', S: '\\0-\\x08\\x0e-\\x1b!-\\x7f' }),
);
const ANCHORS = new Map(Object.entries({ '^': '^', $: `(?=\\n?${END})`, '\\A': '^', '\\Z': END, '\\b': '\\b' }));
const CONTROLS = new Map(Object.entries({ n: '\n', r: '\r', t: '\t' }));

const literal = (character: string) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;

export function translate(pattern: string): Translation {
  if (pattern.length > LONGEST_PATTERN || !/^[\t\n\r -~]*$/.test(pattern)) giveUp();
  const names = new Map<string, number>();
  let [rest, groups] = [pattern, 0];

  function take(token: RegExp): RegExpExecArray | null {
    const found = token.exec(rest);
    if (found) rest = rest.slice(found[0].length);
    return found;
  }

  /** One character, written as itself or escaped. */
  function character(): string {
    const [, escaped, plain] = take(/^(?:\\([^])|([^\\]))/) ?? giveUp();
    return plain ?? CONTROLS.get(escaped!) ?? (/[a-z\d]/i.test(escaped!) ? giveUp() : escaped!);
  }

  function namedClass(): string | undefined {
    return CLASSES.get(take(/^\\([dDwWsS])/)?.[1] ?? '');
  }

  function characterSet(): string {
    let source = take(/^\^/) ? '[^' : '[';
    // Python warns of what might become nested sets and set operations, and takes a first `]` as a character.
    if (/^[[\]]|^(?:\\.|[^\]])*?(?:--|&&|~~|\|\|)/.test(rest)) giveUp();
    while (!take(/^\]/)) {
      const named = namedClass();
      const first = named ?? character();
      if (!take(/^-(?!\])/)) source += named ?? literal(first);
      else {
        const last = character();
        source += named || last < first ? giveUp() : `${literal(first)}-${literal(last)}`;
      }
    }
    return `${source}]`;
  }

  function group(): Piece {
    const [, kind, name] = take(/^(?:\?(:|=|!|P<([A-Za-z_]\w*)>))?/)!;
    const captures = kind === undefined || name !== undefined;
    if (captures) groups++;
    if (name) names.set(name, names.has(name) ? giveUp() : groups);
    const before = groups;
    const inner = alternatives();
    const looksAhead = kind === '=' || kind === '!';
    if (!take(/^\)/) || (looksAhead && groups > before)) giveUp();
    const opening = captures ? '(' : kind === '=' ? '(?=' : kind === '!' ? '(?!' : '(?:';
    return { source: `${opening}${inner.source})`, matchesEmpty: looksAhead || inner.matchesEmpty };
  }

  function atom(): Piece {
    const anchor = take(/^(?:[$^]|\\[AZb])/);
    if (anchor) return { source: ANCHORS.get(anchor[0])!, matchesEmpty: true };
    if (take(/^\(/)) return group();
    if (/^[*+?{]/.test(rest)) giveUp();
    const named = namedClass();
    const source = named ? `[${named}]` : take(/^\./) ? '[^\\n]' : take(/^\[/) ? characterSet() : literal(character());
    return { source, matchesEmpty: false };
  }

  function repeated(): Piece {
    const before = groups;
    const piece = atom();
    const found = take(/^(?:([*+?])|\{(\d{1,3})(,(\d{1,3})?)?\})(\?)?/);
    if (!found) return piece;
    const [, sign, from, comma, to, lazy] = found;
    const least = sign ? Number(sign === '+') : Number(from);
    const most = sign === '?' ? 1 : sign || (comma && !to) ? Infinity : Number(to ?? from);
    // The languages differ on a round that matches nothing, and on what a group keeps from an earlier round.
    if (piece.matchesEmpty || most < least || (most > 1 && groups > before)) giveUp();
    const source = `${piece.source}{${least},${most === Infinity ? '' : most}}${lazy ? '?' : ''}`;
    return { source, matchesEmpty: least === 0 };
  }

  function alternatives(): Piece {
    const options: Piece[][] = [[]];
    while (rest !== '' && rest[0] !== ')') {
      if (take(/^\|/)) options.push([]);
      else options.at(-1)!.push(repeated());
    }
    return {
      source: options.map((pieces) => pieces.map(({ source }) => source).join('')).join('|'),
      matchesEmpty: options.some((pieces) => pieces.every(({ matchesEmpty }) => matchesEmpty)),
    };
  }

  const whole = alternatives();
  return rest === '' ? { ...whole, groups, names } : giveUp();
}

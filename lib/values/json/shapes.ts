// Most JSON objects of one source have the same keys in the same order. A pattern made for those keys checks such an
// object and cuts it into its members, in a third of the time that a parser takes.
import { memoize } from '../../support/memoize.js';
import { compareKeys } from '../struct.js';
import type { JsonMembers } from '../value.js';
import { LONGEST_ORDINARY, NESTED, SCALAR, SPACE, STRING } from './plain-json.js';

const MEMBER = new RegExp(`(${SPACE}(${STRING})${SPACE}:${SPACE})(${NESTED})(${SPACE}[,}])`, 'y');
const MOST_SHAPES = 4;
const MOST_KEYS = 64;
const MOST_NESTED_MEMBERS = 8;
const LONGEST_PREFIX = 200;
/** Making a pattern takes as long as parsing hundreds of objects, so the wait for the next one doubles up to a limit. */
const FIRST_WAIT = 128;
const LONGEST_WAIT = 65_536;

interface Shape {
  keys: readonly string[];
  pattern: RegExp;
  hits: number;
}

/** The shapes that one source of JSON has shown. */
export class JsonShapes {
  private shapes: Shape[] = [];
  private misses = 0;

  constructor(private wait = FIRST_WAIT) {}

  /** An answer means that `isPlainJson` holds. No answer means nothing. */
  membersOf(text: string): JsonMembers | undefined {
    if (text.length > LONGEST_ORDINARY) return undefined;
    for (const shape of this.shapes) {
      const values = shape.pattern.exec(text);
      if (!values) continue;
      shape.hits++;
      return { keys: shape.keys, values };
    }
    if (text[0] === '{' && ++this.misses >= this.wait) this.learn(text);
    return undefined;
  }

  /** A shape that seldom fits only delays the others, so it goes. */
  private learn(text: string): void {
    const kept = this.shapes.filter(({ hits }) => 4 * hits >= this.misses).sort((one, other) => other.hits - one.hits);
    for (const shape of kept) shape.hits = 0;
    const shape = kept.length < MOST_SHAPES && shapeOf(text);
    this.shapes = shape ? [...kept, shape] : kept;
    this.misses = 0;
    this.wait = Math.min(2 * this.wait, LONGEST_WAIT);
  }
}

/** A shape's keys in the order in which Python gets them, each with its place among the members' values. */
export const sortedMembers = memoize((keys: readonly string[]) =>
  keys.toSorted(compareKeys).map((key) => ({ key, place: keys.indexOf(key) + 1 })),
);

const literal = (text: string) =>
  text.replace(/\W/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

function shapeOf(text: string): Shape | undefined {
  const keys: string[] = [];
  let [source, nested] = ['', 0];
  MEMBER.lastIndex = 1;
  for (let isLast = false; !isLast;) {
    const [, before, quotedKey, value, after] = MEMBER.exec(text) ?? [];
    if (after === undefined) return undefined;
    const key = JSON.parse(quotedKey!) as string;
    if (
      keys.includes(key) ||
      keys.length === MOST_KEYS ||
      before!.length + after.length > LONGEST_PREFIX ||
      !key.isWellFormed()
    )
      return undefined;
    keys.push(key);
    const isNested = /^[[{]/.test(value!);
    if (isNested && ++nested > MOST_NESTED_MEMBERS) return undefined;
    source += `${literal(before!)}(${isNested ? NESTED : SCALAR})${literal(after)}`;
    isLast = after.endsWith('}');
  }
  return { keys, pattern: new RegExp(`^\\{${source}$`), hits: 0 };
}

import { fieldPicker } from '../../values/json/json-fields.js';
import { fieldsToPython, toPython } from '../../values/python.js';
import { JsonText, Struct, type Datum } from '../../values/value.js';

/** What a function reads of a parameter: nothing, only these fields if it is a dict, or all of it. */
export type Reads = 'nothing' | string[] | 'all';

/** As in ksml_bridge.py. */
const ITEM_MARK = '\x01';

export function readByEither(one: Reads = 'all', other: Reads = 'all'): Reads {
  if (one === 'all' || other === 'all') return 'all';
  return one === 'nothing' ? other : other === 'nothing' ? one : [...new Set([...one, ...other])];
}

/** Writes a function's arguments as JSON, leaving out what it provably does not read. */
export class ArgumentWriter {
  private readonly pickers: (((json: string) => string) | undefined)[];
  private isSorted = true;
  private hasSchema = false;

  constructor(private readonly reads: readonly Reads[]) {
    this.pickers = reads.map((fields) => (Array.isArray(fields) ? fieldPicker(fields) : undefined));
  }

  write(argument: Datum, position: number): string {
    const reads = this.reads[position] ?? 'all';
    if (reads === 'nothing') return 'null';
    if (argument instanceof JsonText) {
      const { text, canonical } = argument;
      const pick = text[0] === '{' ? this.pickers[position] : undefined;
      if (this.isSorted && !canonical && text.includes('{', pick ? 1 : 0)) this.isSorted = false;
      return pick ? pick(text) : text;
    }
    if (!(argument instanceof Struct)) return toPython(argument);
    if (reads !== 'all') return fieldsToPython(argument, reads);
    if (argument.schema) this.hasSchema = true;
    return toPython(argument);
  }

  /** What was written since the last list, as `_arguments` in ksml_bridge.py takes it. */
  list(texts: string[]): string {
    const { hasSchema } = this;
    this.hasSchema = false;
    return hasSchema ? ITEM_MARK + texts.join(ITEM_MARK) : `[${texts.join()}]`;
  }

  /** Whether each dict since the last call had its keys sorted, as far as the function can see. */
  takeSorted(): boolean {
    const { isSorted } = this;
    this.isSorted = true;
    return isSorted;
  }
}

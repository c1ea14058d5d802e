import type { Notations } from '../notations/codec.js';
import { fieldPicker } from '../types/json-fields.js';
import { JsonText, Struct, type Datum } from '../types/value.js';

/** What a function reads of a parameter: nothing, only these fields if it is a dict, or all of it. */
export type Reads = 'nothing' | string[] | 'all';

/** Writes a function's arguments as JSON, leaving out what it provably does not read. */
export class ArgumentWriter {
  private readonly pickers: (((json: string) => string) | undefined)[];
  private sorted = true;

  constructor(
    private readonly notations: Notations,
    private readonly reads: readonly Reads[],
  ) {
    this.pickers = reads.map((fields) => (Array.isArray(fields) ? fieldPicker(fields) : undefined));
  }

  write(argument: Datum, position: number): string {
    if (this.reads[position] === 'nothing') return 'null';
    const whole = this.notations.toPython(argument);
    const isText = argument instanceof JsonText;
    const pick = isText || argument instanceof Struct ? this.pickers[position] : undefined;
    const isCut = pick !== undefined && whole[0] === '{';
    const json = isCut ? pick(whole) : whole;
    if (isText && !argument.canonical && whole.includes('{', isCut ? 1 : 0)) this.sorted = false;
    return json;
  }

  /** Whether each dict since the last call had its keys sorted, as far as the function can see. */
  takeSorted(): boolean {
    const { sorted } = this;
    this.sorted = true;
    return sorted;
  }
}

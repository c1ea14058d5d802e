// Matches the arguments of a call to the parameters of a function. The shape of each call is known when it is compiled.
import { Dict, type Py } from '../runtime/values.js';

/** How many arguments come by position, and the names of those that follow. */
export interface CallShape {
  positional: number;
  keywords: string[];
}

// Each implementation names the types that its signature gives it.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type Implementation = (...args: any[]) => Py;

/**
 * Implementations by signature, of which the first that fits is used. A signature lists parameters as Python does, with
 * `/`, `*`, `*rest` and `**named`. A name that ends in `?` may be left out, and is then undefined. A name that ends in
 * `()` takes a function, which arrives as a JavaScript function of one argument.
 * `**named` arrives first, as a dict, and `*rest` last, spread out.
 */
export type Overloads = Record<string, Implementation>;

/** A type's methods by name. Each gets its owner first. */
export type MethodTable = Record<string, Overloads>;

export interface SignatureParameter {
  name: string;
  optional: boolean;
  byPosition: boolean;
  byName: boolean;
  takesFunction?: boolean;
}

export interface Signature {
  parameters: SignatureParameter[];
  takesRest?: boolean;
  takesNamed?: boolean;
}

/** Indexes into the call's arguments. */
export interface ArgumentBinding {
  /** For each parameter. */
  slots: (number | undefined)[];
  rest: number[];
  named: [name: string, index: number][];
}

function parseSignature(text: string): Signature {
  const words = text.split(' ').filter(Boolean);
  const star = words.findIndex((word) => word === '*' || word === '*rest');
  const parameters = words.flatMap((word, at) =>
    /^\w/.test(word)
      ? {
          name: /^\w+/.exec(word)![0],
          optional: word.includes('?'),
          byPosition: star < 0 || at < star,
          byName: at > words.indexOf('/'),
          takesFunction: word.endsWith('()'),
        }
      : [],
  );
  return { parameters, takesRest: words.includes('*rest'), takesNamed: words.includes('**named') };
}

export function bindArguments(signature: Signature, { positional, keywords }: CallShape): ArgumentBinding | undefined {
  const { parameters, takesRest, takesNamed } = signature;
  const slots = parameters.map(({ byPosition }, at) => (byPosition && at < positional ? at : undefined));
  const taken = slots.filter((slot) => slot !== undefined).length;
  const rest = Array.from({ length: positional - taken }, (_, n) => taken + n);
  const named: ArgumentBinding['named'] = [];
  for (const [n, keyword] of keywords.entries()) {
    const at = parameters.findIndex(({ name, byName }) => byName && name === keyword);
    if (at < 0) named.push([keyword, positional + n]);
    else if (slots[at] === undefined) slots[at] = positional + n;
    else return undefined;
  }
  const lacksOne = parameters.some(({ optional }, at) => !optional && slots[at] === undefined);
  return lacksOne || (rest.length > 0 && !takesRest) || (named.length > 0 && !takesNamed)
    ? undefined
    : { slots, rest, named };
}

export interface Overload {
  /** Takes the arguments as the call lists them. */
  call: Implementation;
  /** The indexes of those that have to be functions. */
  functionsAt: number[];
}

/** With `owners` at 1, the first argument is a method's owner, which no signature names. */
export function overloadFor(overloads: Overloads, shape: CallShape, owners: 0 | 1): Overload | undefined {
  for (const [text, implementation] of Object.entries(overloads)) {
    const signature = parseSignature(text);
    const binding = bindArguments(signature, shape);
    if (!binding) continue;
    const functionsAt = binding.slots.filter(
      (slot, at) => slot !== undefined && signature.parameters[at]!.takesFunction,
    );
    const order = [...binding.slots, ...binding.rest];
    const isDirect = !signature.takesNamed && order.every((slot, at) => slot === undefined || slot === at);
    const rearranged: Implementation = (...all: Py[]) => {
      const args: (Py | undefined)[] = all.slice(0, owners);
      if (signature.takesNamed) {
        const named = new Dict();
        for (const [name, index] of binding.named) named.set(name, all[owners + index]!);
        args.push(named);
      }
      for (const slot of order) args.push(slot === undefined ? undefined : all[owners + slot]);
      return implementation(...args);
    };
    return { call: isDirect ? implementation : rearranged, functionsAt: functionsAt as number[] };
  }
  return undefined;
}

/** What one part of the library adds to the allow-list. Functions and values go by their full names. */
export interface LibraryPart {
  functions?: Record<string, Overloads>;
  values?: Record<string, Py>;
  /** By the kind of their owner. */
  methods?: Record<string, MethodTable>;
  /** The names that some value of this part answers to. */
  attributes?: string[];
}

import { didYouMean } from '../../support/did-you-mean.js';
import { fieldsByName } from '../../values/struct.js';
import { Struct, type Datum } from '../../values/value.js';

export interface DroppedField {
  /** Such as `items[].colour`. */
  path: string;
  schema: string;
  suggestion: string;
}

/** The fields of `given` that are left out, as the schemas in `typed` show. `typed` is the same value, converted. */
export function* droppedFields(given: Datum | undefined, typed: Datum | undefined, path = ''): Generator<DroppedField> {
  if (Array.isArray(given) && Array.isArray(typed)) {
    for (const [index, item] of given.entries()) yield* droppedFields(item, typed[index], `${path}[]`);
  }
  if (!(given instanceof Struct && typed instanceof Struct)) return;
  const { schema } = typed;
  for (const [key, item] of given) {
    // A map's keys are data, and each would get a warning of its own.
    const inner = () => `${path}${path && '.'}${schema ? key : '*'}`;
    if (!schema || schema.open || fieldsByName(schema).has(key)) {
      if (typeof item === 'object') yield* droppedFields(item, typed.get(key), inner());
    } else if (!key.startsWith('@')) {
      const absent = schema.fields.map(({ name }) => name).filter((name) => !given.has(name));
      yield { path: inner(), schema: schema.name, suggestion: didYouMean(key, absent) };
    }
  }
}

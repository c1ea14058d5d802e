// A function's own copy of an argument, equal to what Python parses from the text of `toPython`.
import { memoize } from '../../../support/memoize.js';
import type { StructSchema } from '../../../values/data-type.js';
import { JsonShapes, sortedMembers } from '../../../values/json/shapes.js';
import { schemaDict } from '../../../values/schema-dict.js';
import { fieldsByName, visibleKeys } from '../../../values/struct.js';
import { Float32, JsonText, Struct, type Datum, type JsonMembers, type Value } from '../../../values/value.js';
import { freeze } from './constants.js';
import { readJson, readMemberValue, sortKeys } from './json-reader.js';
import { layoutOf, NO_KEYS, type Layout } from './layout.js';
import { bounded, DEEPEST, giveUp, spendOnItems } from './limits.js';
import { Dict, type Py } from './values.js';

/** Reads what one parameter, or one store, is given. With `wanted`, a dict may lack all other keys. */
export class ArgumentReader {
  private readonly shapes = new JsonShapes();
  private readonly wantedLayout: Layout | undefined;
  private lastPlan = { keys: NO_KEYS.keys, layout: NO_KEYS, places: [] as number[] };

  constructor(private readonly wanted?: string[]) {
    this.wantedLayout = wanted && layoutOf(wanted);
  }

  read(datum: Datum): Py {
    if (datum instanceof JsonText) return datum.members ? this.fromMembers(datum.members) : this.readText(datum.text);
    if (!(datum instanceof Struct)) return copyOf(datum, 0);
    if (this.wantedLayout) return wantedFields(datum, this.wantedLayout);
    const record = copyOf(datum, 0) as Dict;
    if (!datum.schema) return record;
    record.set('@schema', sharedSchema(datum.schema));
    record.set('@type', datum.schema.name);
    return sortKeys(record);
  }

  readText(json: string): Py {
    const members = this.shapes.membersOf(json);
    return members ? this.fromMembers(members) : readJson(json, true);
  }

  private fromMembers({ keys, values }: JsonMembers): Dict {
    if (this.lastPlan.keys !== keys) this.lastPlan = this.planFor(keys);
    const { layout, places } = this.lastPlan;
    const slots = new Array<Py>(places.length);
    for (let n = 0; n < places.length; n++) slots[n] = readMemberValue(values[places[n]!]!);
    return new Dict(layout, slots);
  }

  private readonly planFor = memoize((keys: readonly string[]) => {
    const kept = sortedMembers(keys).filter(({ key }) => this.wanted?.includes(key) ?? true);
    return { keys, layout: layoutOf(kept.map(({ key }) => key)), places: kept.map(({ place }) => place) };
  });
}

/** Those of the layout's keys that `visibleKeys` has. */
function wantedFields(struct: Struct, layout: Layout): Dict {
  const fields = struct.schema && !struct.schema.open ? fieldsByName(struct.schema) : undefined;
  const dict = new Dict();
  for (const key of layout.keys) {
    const value = struct.get(key);
    const isVisible = value === undefined ? fields?.get(key)?.required : (fields?.has(key) ?? true);
    if (isVisible) dict.set(key, copyOf(value ?? null, 1));
  }
  return dict;
}

/** A schema is larger than most records, and hardly any function changes it. */
const sharedSchema = memoize((schema: StructSchema): Py => {
  const dict = copyOf(schemaDict(schema), 0);
  freeze(dict);
  return dict;
});

function copyOf(value: Value, depth: number): Py {
  if (typeof value === 'string') return value.isWellFormed() ? value : giveUp();
  if (typeof value === 'bigint') return bounded(value);
  if (typeof value !== 'object' || value === null) return value;
  if (depth > DEEPEST) giveUp();
  if (value instanceof Struct) {
    const dict = new Dict();
    for (const key of visibleKeys(value)) dict.set(copyOf(key, depth), copyOf(value.get(key) ?? null, depth + 1));
    return dict;
  }
  if (value instanceof Float32) return value.value;
  spendOnItems(value.length);
  return Array.isArray(value) ? value.map((item) => copyOf(item, depth + 1)) : Array.from(value, BigInt);
}

// States written records in the manner of an expectation, for its diff and for `test --update`.
import { writeJson } from '../../values/json/json.js';
import { Struct, type Value } from '../../values/value.js';
import type { Expectation } from './model.js';
import { alignRecords, saysNothing } from './record-match.js';

/** A place in the new list: the index of an item that stays, or one that goes and the record that comes, if any. */
export type RecordEdit = { keep: number } | { drop?: number; add?: Struct };

export interface Revision {
  expectation: Expectation;
  edits: RecordEdit[];
}

/** The expectation that `written` meets. Records that still match stay, and new ones name the fields that the others do. */
export function revise(old: Expectation, written: Struct[]): Revision {
  const { records: models = [], ignores } = old;
  const edits = alignRecords(old, written).map(({ expected, written: index, matches }): RecordEdit => {
    if (matches) return { keep: expected! };
    const like = expected === undefined ? models : [models[expected]!];
    return {
      drop: expected,
      add: index === undefined ? undefined : statedLike(written[index]!, like, ignores.otherFields),
    };
  });
  const records = edits.flatMap((edit) => ('keep' in edit ? models[edit.keep]! : (edit.add ?? [])));
  return { expectation: { ...old, records }, edits };
}

/**
 * A written record as an expectation would state it, given the expected records that are its models. It has their
 * fields, and its whole key and value unless other fields are ignored.
 */
export function statedLike(written: Struct, models: Struct[], otherFields: boolean): Struct {
  const named = (name: string) => models.some((model) => model.has(name));
  const stated = new Struct();
  for (const side of ['key', 'value']) {
    const exact = `${side}Base64`;
    if (otherFields && !named(side) && !named(exact)) continue;
    const name = written.has(side) && (named(side) || !named(exact)) ? side : exact;
    stated.set(name, written.get(name)!);
  }
  for (const name of ['timestamp', 'partition', 'headers', 'headersBase64']) {
    if (named(name)) stated.set(name, written.get(name)!);
  }
  if (otherFields) for (const [name, value] of stated) stated.set(name, narrowed(value, members(models, name)));
  // As text, all bytes that are not UTF-8 look alike.
  const headers = stated.get('headers');
  if (headers && !stated.has('headersBase64') && writeJson(headers).includes('\ufffd')) {
    stated.set('headersBase64', narrowed(written.get('headersBase64')!, [headers]));
  }
  return otherFields && saysNothing(stated) ? statedLike(written, models, false) : stated;
}

/** Keeps the fields that a model names. A map that has none of them stays whole, which shows a misspelt name. */
function narrowed(value: Value, models: Value[]): Value {
  if (Array.isArray(value)) {
    const lists = models.filter((model) => Array.isArray(model));
    return value.map((item, index) =>
      narrowed(
        item,
        lists.flatMap((list) => (index < list.length ? [list[index]!] : list)),
      ),
    );
  }
  if (!(value instanceof Struct)) return value;
  const kept = new Struct();
  for (const [name, member] of value) {
    const inner = members(models, name);
    if (inner.length > 0) kept.set(name, narrowed(member, inner));
  }
  return kept.size > 0 ? kept : value;
}

function members(models: Value[], name: string): Value[] {
  return models.flatMap((model) => (model instanceof Struct && model.has(name) ? [model.get(name)!] : []));
}

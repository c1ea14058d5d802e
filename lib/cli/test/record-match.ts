// Compares expected records with written ones. Both have the fields and the plain values of `run`'s output lines.
import { diffArrays } from 'diff';
import { Struct, type Value } from '../../values/value.js';
import type { Expectation } from './model.js';

/** A longer search for the best alignment would take many seconds. */
const MOST_EDITS = 2000;

/** An expected record and the written one in its place, by their indexes. Either may lack a partner. */
export interface RecordPair {
  expected?: number;
  written?: number;
  matches: boolean;
}

export function isMet({ records, ignores }: Expectation, written: Struct[]): boolean {
  if (!records || (!ignores.otherRecords && records.length !== written.length)) return false;
  let found = 0;
  for (const record of written) {
    if (found < records.length && recordMatches(records[found]!, record, ignores.otherFields)) found++;
  }
  return found === records.length;
}

/** In the order of both lists. Between two matches, records are paired by their key, or else by their position. */
export function alignRecords({ records = [], ignores: { otherFields } }: Expectation, written: Struct[]): RecordPair[] {
  const isMatch = (left: number, right: number) => recordMatches(records[left]!, written[right]!, otherFields);
  const hasSameKey = (left: number, right: number) =>
    records[left]!.has('key') && matches(records[left]!.get('key')!, written[right]!.get('key'), otherFields);

  function align(left: number[], right: number[], [comparator, ...weaker]: (typeof isMatch)[]): RecordPair[] {
    if (!comparator || left.length === 0 || right.length === 0) {
      return Array.from({ length: Math.max(left.length, right.length) }, (_, index) => {
        const [a, b] = [left[index], right[index]];
        return { expected: a, written: b, matches: a !== undefined && b !== undefined && isMatch(a, b) };
      });
    }
    const parts: RecordPair[][] = [];
    let [removed, added] = [0, 0];
    for (const change of diffArrays(left, right, { comparator, maxEditLength: MOST_EDITS }) ?? []) {
      if (change.removed) removed += change.count;
      else if (change.added) added += change.count;
      else {
        parts.push(align(left.splice(0, removed), right.splice(0, added), weaker));
        parts.push(align(left.splice(0, change.count), right.splice(0, change.count), []));
        removed = added = 0;
      }
    }
    return [...parts, align(left, right, weaker)].flat();
  }

  return align([...records.keys()], [...written.keys()], [isMatch, hasSameKey]);
}

/** Whether a record names no field, or only empty maps. */
export function saysNothing(record: Struct): boolean {
  return [...record.values()].every((value) => value instanceof Struct && value.size === 0);
}

function recordMatches(expected: Struct, written: Struct, otherFields: boolean): boolean {
  for (const [name, value] of expected) if (!matches(value, written.get(name), otherFields)) return false;
  return true;
}

/** An empty map matches only an empty map, so that it always says something. */
function matches(expected: Value, written: Value | undefined, otherFields: boolean): boolean {
  if (expected instanceof Struct) {
    if (!(written instanceof Struct)) return false;
    if (expected.size !== written.size && (!otherFields || expected.size === 0)) return false;
    return recordMatches(expected, written, otherFields);
  }
  if (!Array.isArray(expected)) return Object.is(expected, written);
  return (
    Array.isArray(written) &&
    expected.length === written.length &&
    expected.every((item, index) => matches(item, written[index], otherFields))
  );
}

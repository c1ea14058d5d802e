// The methods of lists, tuples, dicts and sets.
import { raise } from '../runtime/classes.js';
import { sameItem, sortedItems, type KeyFunction } from '../runtime/comparison.js';
import { extend, positionIn, update } from '../runtime/items.js';
import { DictView, iterate, Lazy, listOf } from '../runtime/iteration.js';
import { keyFor, putEntry } from '../runtime/keys.js';
import { giveUp, ITEM_BYTES, spend } from '../runtime/limits.js';
import { PySet } from '../runtime/sets.js';
import { asIndex, asInteger, isTrue, sequenceOf, type Dict, type Py } from '../runtime/values.js';
import type { LibraryPart, MethodTable } from './signatures.js';

/** What a method gives that only changes its owner. */
const none: (effect: unknown) => null = () => null;

function indexOf(items: Py[], wanted: Py): number {
  const index = items.findIndex((item) => sameItem(item, wanted));
  return index < 0 ? raise('ValueError') : index;
}

function sort(list: Py[], keyOf?: KeyFunction, reverse: Py = false): Py {
  const descending = isTrue(reverse);
  // As in Python, the list is empty while the keys are worked out.
  const items = list.splice(0);
  let sorted: Py[];
  try {
    sorted = sortedItems(items, keyOf, descending);
  } catch {
    giveUp();
  }
  return list.length > 0 ? giveUp() : none(extend(list, sorted));
}

function takeOut(dict: Dict, key: Py, fallback?: Py): Py {
  const value = dict.get(keyFor(key));
  if (value === undefined) return fallback === undefined ? raise('KeyError') : fallback;
  dict.delete(keyFor(key));
  return value;
}

const SEQUENCE: MethodTable = {
  count: { 'item /': (owner, wanted) => BigInt(sequenceOf(owner)!.filter((item) => sameItem(item, wanted)).length) },
  index: { 'item /': (owner, wanted) => BigInt(indexOf(sequenceOf(owner)!, wanted)) },
};

const setOf = (items: Py) => new PySet(iterate(items));

export const CONTAINERS: LibraryPart = {
  methods: {
    tuple: SEQUENCE,
    list: {
      ...SEQUENCE,
      append: {
        'item /': (list: Py[], item) => {
          spend(ITEM_BYTES);
          return none(list.push(item));
        },
      },
      clear: { '': (list: Py[]) => none(list.splice(0)) },
      copy: { '': listOf },
      extend: { 'items /': (list: Py[], items) => none(extend(list, items)) },
      insert: { 'index item /': (list: Py[], index, item) => none(list.splice(asIndex(index), 0, item)) },
      pop: { 'index? /': (list: Py[], index = -1n) => list.splice(positionIn(list.length, asInteger(index)), 1)[0]! },
      remove: { 'item /': (list: Py[], item) => none(list.splice(indexOf(list, item), 1)) },
      reverse: { '': (list: Py[]) => none(list.reverse()) },
      sort: { '* key?() reverse?': sort },
    },
    dict: {
      clear: { '': (dict: Dict) => none(dict.clear()) },
      copy: { '': (dict: Dict) => dict.copy() },
      get: {
        'key default? /': (dict: Dict, key, fallback = null) => {
          const value = dict.get(typeof key === 'string' ? key : keyFor(key));
          return value === undefined ? fallback : value;
        },
      },
      items: { '': (dict: Dict) => new DictView(dict, 'dict_items') },
      keys: { '': (dict: Dict) => new DictView(dict, 'dict_keys') },
      pop: { 'key default? /': takeOut },
      setdefault: {
        'key default? /': (dict: Dict, key, fallback = null) => {
          if (dict.get(keyFor(key)) === undefined) putEntry(dict, key, fallback);
          return dict.get(keyFor(key))!;
        },
      },
      update: {
        'source /': (dict: Dict, source) => none(update(dict, source)),
        'source? / **named': (dict: Dict, named, source = []) => none(update(update(dict, source), named)),
      },
      values: { '': (dict: Dict) => new DictView(dict, 'dict_values') },
    },
    set: {
      add: { 'item /': (set: PySet, item) => none(set.add(item)) },
      clear: { '': (set: PySet) => none(set.members.clear()) },
      copy: { '': setOf },
      difference: { 'items /': (set: PySet, items) => set.filtered(setOf(items), false) },
      discard: { 'item /': (set: PySet, item) => takeOut(set.members, item, null) },
      intersection: { 'items /': (set: PySet, items) => set.filtered(setOf(notLazy(items)), true) },
      issubset: { 'items /': (set: PySet, items) => set.isSubsetOf(setOf(notLazy(items))) },
      issuperset: { 'items /': (set: PySet, items) => setOf(notLazy(items)).isSubsetOf(set) },
      remove: { 'item /': (set: PySet, item) => takeOut(set.members, item) },
      union: { 'items /': (set: PySet, items) => new PySet([...set.iterate(), ...listOf(items)]) },
      update: { 'items /': (set: PySet, items) => none([...setOf(items).iterate()].forEach((item) => set.add(item))) },
    },
  },
};

/** Python stops reading as soon as it has its answer, which would show in a generator. */
function notLazy(items: Py): Py {
  return items instanceof Lazy ? giveUp() : items;
}

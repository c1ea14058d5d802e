// Subscripts, slices and attributes.
import { raise } from './classes.js';
import { codePointsOf, hasSurrogates, lengthOf } from './code-points.js';
import { iterate, unpack } from './iteration.js';
import { keyFor, putEntry } from './keys.js';
import { giveUp, ITEM_BYTES, spend, spendOnItems } from './limits.js';
import { asIndex, asInteger, Dict, isScalar, PyObject, sequenceOf, Tuple, type Py } from './values.js';

export function sizeOf(value: Py): number {
  if (typeof value === 'string') return lengthOf(value);
  if (Array.isArray(value)) return value.length;
  if (value instanceof Dict) return value.size;
  return isScalar(value) ? raise('TypeError') : (value.size?.() ?? giveUp());
}

export function positionIn(length: number, index: Py): number {
  if (typeof index === 'string' || index === null) raise('TypeError');
  const position = asIndex(index);
  if (position >= length || position < -length) raise('IndexError');
  return position < 0 ? position + length : position;
}

export function getItem(owner: Py, key: Py): Py {
  if (owner instanceof Dict) {
    const value = owner.get(typeof key === 'string' ? key : keyFor(key));
    return value === undefined ? raise('KeyError') : value;
  }
  const items = typeof owner === 'string' ? (hasSurrogates(owner) ? codePointsOf(owner) : owner) : sequenceOf(owner);
  if (items !== undefined) return items[positionIn(items.length, key)]!;
  return owner instanceof PyObject ? (owner.item ? owner.item(key) : giveUp()) : raise('TypeError');
}

/** A constant list is frozen. Changing it throws, which gives up like any other error of JavaScript. */
export function setItem(owner: Py, key: Py, value: Py): void {
  if (owner instanceof Dict) putEntry(owner, key, value);
  else if (Array.isArray(owner)) owner[positionIn(owner.length, key)] = value;
  else giveUp();
}

export function deleteItem(owner: Py, key: Py): void {
  if (Array.isArray(owner)) return void owner.splice(positionIn(owner.length, key), 1);
  if (!(owner instanceof Dict)) giveUp();
  if (owner.get(keyFor(key)) === undefined) raise('KeyError');
  owner.delete(keyFor(key));
}

export function getSlice(owner: Py, lower: Py, upper: Py, stride: Py): Py {
  if (typeof owner === 'string') {
    if (stride !== null || hasSurrogates(owner)) return sliced(codePointsOf(owner), lower, upper, stride).join('');
    return owner.slice(lower === null ? 0 : boundOf(lower), upper === null ? undefined : boundOf(upper));
  }
  const items = sliced(sequenceOf(owner) ?? (owner === null ? raise('TypeError') : giveUp()), lower, upper, stride);
  return owner instanceof Tuple ? new Tuple(items) : items;
}

const boundOf = (value: Py) => Number(asInteger(value));

function sliced<Item>(items: Item[], lower: Py, upper: Py, stride: Py): Item[] {
  const step = stride === null ? 1 : asIndex(stride) || giveUp();
  const [least, most] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const clamped = (bound: number) => Math.min(Math.max(bound < 0 ? bound + items.length : bound, least), most);
  const start = lower === null ? (step > 0 ? least : most) : clamped(boundOf(lower));
  const stop = upper === null ? (step > 0 ? most : least) : clamped(boundOf(upper));
  const taken: Item[] = [];
  for (let at = start; step > 0 ? at < stop : at > stop; at += step) taken.push(items[at]!);
  spendOnItems(taken.length);
  return taken;
}

export function getAttribute(owner: Py, name: string): Py {
  const value = owner instanceof PyObject ? owner.attribute?.(name) : undefined;
  return value === undefined ? giveUp() : value;
}

export function extend(list: Py[], items: Py): Py[] {
  for (const item of items === list ? list.slice() : iterate(items)) {
    spend(ITEM_BYTES);
    list.push(item);
  }
  return list;
}

/** `dict.update`, with a dict or with pairs. */
export function update(dict: Dict, source: Py): Dict {
  if (source instanceof Dict) {
    const values = source.values();
    source.keys().forEach((key, at) => dict.set(key, values[at]!));
  } else {
    for (const pair of iterate(source)) putEntry(dict, ...(unpack(sequenceOf(pair) ?? giveUp(), 2) as [Py, Py]));
  }
  return dict;
}

/** `{**source}`. */
export function spread(dict: Dict, source: Py): Dict {
  if (!(source instanceof Dict)) giveUp();
  return dict.size === 0 ? source.copy() : update(dict, source);
}

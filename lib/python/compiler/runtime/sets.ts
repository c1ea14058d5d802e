// A definition's sets keep the order of insertion, as in ksml_sets.py.
import { iterate } from './iteration.js';
import { keyFor, putEntry } from './keys.js';
import { giveUp } from './limits.js';
import { Dict, PyObject, type BinaryOperator, type Py } from './values.js';

export class PySet extends PyObject {
  readonly members = new Dict();

  constructor(
    items: Iterable<Py> = [],
    readonly kind: 'set' | 'frozenset' = 'set',
  ) {
    super();
    for (const item of items) this.add(item);
  }

  add(item: Py): void {
    putEntry(this.members, item, null);
  }

  override size(): number {
    return this.members.size;
  }

  override contains(item: Py): boolean {
    return this.members.get(keyFor(item)) !== undefined;
  }

  /** A `frozenset` has the order of CPython's hash table. */
  override iterate(): Iterable<Py> {
    return this.kind === 'set' ? iterate(this.members) : giveUp();
  }

  override equals(other: this): boolean {
    return this.size() === other.size() && this.isSubsetOf(other);
  }

  isSubsetOf(other: PySet): boolean {
    return this.members.keys().every((member) => other.contains(member));
  }

  /** The members that the other set has, or those that it lacks. */
  filtered(other: PySet, wanted: boolean): PySet {
    return new PySet(this.members.keys().filter((member) => other.contains(member) === wanted));
  }

  override operate(operator: BinaryOperator, right: Py): Py | undefined {
    if (!(right instanceof PySet) || this.kind !== 'set' || right.kind !== 'set') return undefined;
    if (operator === '|') return new PySet([...this.iterate(), ...right.iterate()]);
    if (operator === '-') return this.filtered(right, false);
    if (operator !== '&') return undefined;
    return this.size() < right.size() ? this.filtered(right, true) : right.filtered(this, true);
  }
}

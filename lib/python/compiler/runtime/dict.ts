import { NO_KEYS, type Layout } from './layout.js';
import { giveUp, ITEM_BYTES, spend, spendOnItems } from './limits.js';
import type { Py } from './values.js';

const TABLE_BYTES = 256;

/** A `dict`. Its keys have been through keys.ts, so that equal keys are identical. */
export class Dict {
  /** Takes the place of the layout and the values once the keys are many, are not text, or have lost one. */
  table: Map<Py, Py> | undefined = undefined;
  /** Counts the changes to the keys, which an iteration does not allow. It is -1 in a constant. */
  private changes = 0;

  constructor(
    public layout: Layout = NO_KEYS,
    public slots: Py[] = [],
  ) {}

  get size(): number {
    return this.table ? this.table.size : this.slots.length;
  }

  get version(): number {
    return this.changes;
  }

  get(key: Py): Py | undefined {
    if (this.table) return this.table.get(key);
    const position = typeof key === 'string' ? this.layout.positionOf(key) : -1;
    return position < 0 ? undefined : this.slots[position];
  }

  set(key: Py, value: Py): void {
    if (this.changes < 0) giveUp();
    if (!this.table && typeof key === 'string') {
      const position = this.layout.positionOf(key);
      if (position >= 0) return void (this.slots[position] = value);
      const layout = this.layout.with(key);
      if (layout) {
        this.layout = layout;
        this.slots.push(value);
        return this.grown();
      }
    }
    const table = this.asTable();
    const { size } = table;
    if (table.set(key, value).size > size) this.grown();
  }

  delete(key: Py): void {
    if (this.changes < 0) giveUp();
    if (this.asTable().delete(key)) this.changes++;
  }

  clear(): void {
    if (this.changes < 0) giveUp();
    [this.table, this.layout, this.slots] = [undefined, NO_KEYS, []];
    this.changes++;
  }

  /** Only to be read, and only until the dict changes. The same holds for `values`. */
  keys(): readonly Py[] {
    return this.table ? [...this.table.keys()] : this.layout.keys;
  }

  values(): readonly Py[] {
    return this.table ? [...this.table.values()] : this.slots;
  }

  copy(): Dict {
    spendOnItems(this.size);
    const copy = new Dict(this.layout, this.slots.slice());
    if (this.table) {
      spend(TABLE_BYTES);
      copy.table = new Map(this.table);
    }
    return copy;
  }

  freeze(): void {
    this.changes = -1;
  }

  private grown(): void {
    spend(2 * ITEM_BYTES);
    this.changes++;
  }

  private asTable(): Map<Py, Py> {
    if (this.table) return this.table;
    spend(TABLE_BYTES);
    this.table = new Map(this.layout.keys.map((key, position) => [key, this.slots[position]!]));
    [this.layout, this.slots] = [NO_KEYS, []];
    return this.table;
  }
}

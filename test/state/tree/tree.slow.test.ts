import { expect, it } from 'vitest';
import { FOLDING, Task } from '../../../lib/state/commit/task.js';
import type { Tree } from '../../../lib/state/stored.js';
import { randomId } from '../../../lib/state/stored.js';
import { LEVELS } from '../../../lib/state/tree/levels.js';
import { pageCache } from '../../../lib/state/tree/pages.js';
import { AFTER_ALL } from '../../../lib/stores/space.js';
import { seeded } from '../../helpers/random.js';
import { dynamoDb } from '../../helpers/run.js';

const treesOf = (tree: Tree | undefined): Tree[] => (tree ? [tree, ...treesOf(tree.older)] : []);

it.each([
  { topPages: 512, trees: 1 },
  { topPages: 20, trees: 2 },
  { topPages: 4, trees: 3 },
])(
  'reads like a sorted map through writes, rollbacks, expiry, folds and reloads (in $trees trees)',
  async ({ topPages, trees }) => {
    Object.assign(LEVELS, { topPages, ratio: 2 });
    Object.assign(FOLDING, { entries: 2, inlineBytes: 0 });
    const { table } = await dynamoDb.createTable();
    const random = seeded(topPages);
    // Long keys make the tree tall.
    const anyKey = () => String(random(400)).padStart(3, '0').padEnd(1500, 'k');
    const model = new Map<string, string>();
    let [floor, tallest, most] = ['', 0, 0];

    for (let round = 0; round < 24; round++) {
      const task = new Task(table, 'model', 0, pageCache(200_000));
      await task.refresh(true);
      const buffer = task.writeBuffer();
      const space = buffer.space('store', 'shape');
      if (round % 8 === 7) space.expireBelow((floor = String(round * 10).padStart(3, '0')));
      for (const key of model.keys()) if (key < floor) model.delete(key);
      for (let writes = round % 3 === 0 ? 150 : 5; writes > 0; writes--) {
        const [key, value] = [anyKey(), random(round < 16 ? 4 : 2) === 0 ? null : `value ${random(1000)}`];
        if (key < floor) continue;
        const savepoint = buffer.savepoint();
        space.put(key, value);
        if (random(10) === 0)
          expect([...space.range(key, key + AFTER_ALL)]).toEqual(value === null ? [] : [[key, value]]);
        if (random(5) === 0) buffer.rollBack(savepoint);
        else if (value === null) model.delete(key);
        else model.set(key, value);
      }

      const [from = '', to = ''] = [anyKey(), anyKey()].map((key) => (key < floor ? floor : key)).sort();
      const sorted = [...model].sort(([a], [b]) => (a < b ? -1 : 1));
      const between = sorted.filter(([key]) => key >= from && key < to);
      expect([...space.range(floor, AFTER_ALL)]).toEqual(sorted);
      expect([...space.range(from, to)]).toEqual(between);
      expect([...space.range(from, to, true)]).toEqual(between.reverse());
      for (const key of Array.from({ length: 20 }, anyKey))
        if (key >= floor) expect(space.get(key)).toBe(model.get(key));

      const entry = await task.append(buffer, { outputs: [] }, { id: randomId(), topic: '', offset: 0, deadline: 0 });
      await task.outbox.markSent(entry!, []);
      await task.sweep(entry!.sequence + 1);
      const all = treesOf(buffer.header.tree);
      tallest = Math.max(tallest, ...all.map(({ height }) => height));
      most = Math.max(most, all.length);
      if (round === 23) {
        const stored = await table.keysStartingWith('model#0#blob');
        expect(stored).toHaveLength(all.reduce((sum, { pages }) => sum + pages, 0));
        expect(all.every(({ root }) => root[0].slice(4) >= '150')).toBe(true);
      }
    }
    expect(tallest).toBeGreaterThan(1);
    expect(most).toBeGreaterThanOrEqual(trees);
  },
);

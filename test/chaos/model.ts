// What definition.yaml must give, worked out from the input alone. It uses nothing of the product.
import type { Event, Input } from './input.js';

export interface Result {
  id: string;
  content: string;
}

/** Each key's results, in order. */
export type Expected = Map<string, Result[]>;

const WINDOW = { size: 20_000, grace: 5000 };
const JOIN = { difference: 4000, grace: 2000 };
const CLOCKS = 40;

/** By output topic. */
export function expectedOutputs(input: Input, ticks: number): Record<string, Expected> {
  return {
    counts: counts(input.visits),
    windows: windows(input.readings),
    priced: priced(input.orders, input.prices),
    pairs: pairs(input.views, input.clicks),
    ticks: byKey(
      Array.from({ length: ticks }, (_, n) => ({ key: `clock-${(n + 1) % CLOCKS}`, id: `${n + 1}`, content: '' })),
    ),
  };
}

function counts(visits: Event[]): Expected {
  const shops = byKey(visits.map(({ shop }) => ({ key: shop! })));
  return new Map([...shops].map(([shop, all]) => [shop, all.map((_, n) => ({ id: `${n + 1}`, content: '' }))]));
}

function windows(readings: Event[]): Expected {
  const streamTime: number[] = [];
  const isClosed = (start: number, partition: number) => start + WINDOW.size + WINDOW.grace <= streamTime[partition]!;
  const all = new Map<string, { key: string; partition: number; start: number; records: number; sum: number }>();
  for (const { n, key, partition, timestamp } of readings) {
    streamTime[partition] = Math.max(streamTime[partition] ?? 0, timestamp);
    const start = timestamp - (timestamp % WINDOW.size);
    if (isClosed(start, partition)) continue;
    const { records = 0, sum = 0 } = all.get(`${key} ${start}`) ?? {};
    all.set(`${key} ${start}`, { key, partition, start, records: records + 1, sum: sum + n });
  }
  const closed = [...all.values()].filter(({ start, partition }) => isClosed(start, partition));
  closed.sort((a, b) => a.start - b.start);
  return byKey(closed.map(({ key, start, records, sum }) => ({ key, id: `${start}`, content: `${records} ${sum}` })));
}

function priced(orders: Event[], prices: Event[]): Expected {
  const history = byKey(prices);
  return byKey(
    orders.map(({ n, key, timestamp }) => {
      const price = history.get(key)?.findLast((row) => row.timestamp < timestamp);
      return { key, id: `${n}`, content: !price || price.isTombstone ? 'None' : `${price.n}` };
    }),
  );
}

function pairs(views: Event[], clicks: Event[]): Expected {
  const all = [
    ...views.map((view) => ({ ...view, isView: true })),
    ...clicks.map((click) => ({ ...click, isView: false })),
  ];
  all.sort((a, b) => a.timestamp - b.timestamp);
  const history = byKey(all);
  const results: (Result & { key: string })[] = [];
  const tasks: { lone: Event[]; watched: number }[] = [];
  for (const event of all) {
    const { n, key, timestamp, isView } = event;
    const task = (tasks[event.partition] ??= { lone: [], watched: Infinity });
    // As in Kafka Streams, lone views come out once the last of those that waited at the previous look is due.
    const isDue = (time: number) => time + JOIN.difference + JOIN.grace < timestamp;
    if (isDue(task.watched)) {
      task.watched = task.lone.at(-1)?.timestamp ?? Infinity;
      for (const view of task.lone.filter((view) => isDue(view.timestamp)))
        results.push({ key: view.key, id: `${view.n} None`, content: '' });
      task.lone = task.lone.filter((view) => !isDue(view.timestamp));
    }
    const isNear = (other: Event) => other.timestamp < timestamp && timestamp - other.timestamp <= JOIN.difference;
    const met = history.get(key)!.filter((other) => other.isView !== isView && isNear(other));
    for (const other of met) results.push({ key, id: isView ? `${n} ${other.n}` : `${other.n} ${n}`, content: '' });
    task.lone = task.lone.filter((view) => !met.some((other) => other === view));
    if (!isView || met.length > 0) continue;
    task.lone.push(event);
    task.watched = Math.min(task.watched, timestamp);
  }
  return byKey(results);
}

function byKey<T extends { key: string }>(items: T[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    if (!groups.has(item.key)) groups.set(item.key, []);
    groups.get(item.key)!.push(item);
  }
  return groups;
}

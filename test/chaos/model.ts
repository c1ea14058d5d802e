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
  const streamTime: number[] = [];
  for (const { partition, timestamp } of [...views, ...clicks])
    streamTime[partition] = Math.max(streamTime[partition] ?? 0, timestamp);
  const clicksByKey = byKey(clicks);
  // A pair comes with the later of its records, and a lone view once no click can come any more.
  const results = views.flatMap(({ n, key, partition, timestamp }) => {
    const near =
      clicksByKey.get(key)?.filter((click) => Math.abs(click.timestamp - timestamp) <= JOIN.difference) ?? [];
    const closesAt = timestamp + JOIN.difference + JOIN.grace + 0.5;
    if (near.length === 0)
      return closesAt < streamTime[partition]! ? [{ key, id: `${n} None`, content: '', at: closesAt }] : [];
    return near.map((click) => ({ key, id: `${n} ${click.n}`, content: '', at: Math.max(timestamp, click.timestamp) }));
  });
  return byKey(results.sort((a, b) => a.at - b.at));
}

function byKey<T extends { key: string }>(items: T[]): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    if (!groups.has(item.key)) groups.set(item.key, []);
    groups.get(item.key)!.push(item);
  }
  return groups;
}

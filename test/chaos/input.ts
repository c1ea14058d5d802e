import type { OutputRecord } from '../../lib/kafka/client.js';
import type { Random } from '../support/random.js';

export const PARTITIONS = 4;

export interface Event {
  /** Its place in its topic, which results name it by. */
  n: number;
  key: string;
  partition: number;
  timestamp: number;
  /** Of a visit: what it is counted under. */
  shop?: string;
  /** Of a price. */
  isTombstone?: boolean;
}

const SHARES = { visits: 0.3, readings: 0.2, orders: 0.15, prices: 0.1, views: 0.125, clicks: 0.125 };
export type Input = Record<keyof typeof SHARES, Event[]>;

const START = Date.UTC(2026, 0, 1);
/** Of stream time, for each record of all topics together. */
const MS_PER_RECORD = 10;
/** Makes tables and join buffers outgrow the log, so that pages are written and swept. */
const PADDING = '.'.repeat(400);

/**
 * Keys come and go as time passes, so that keys end all through the run and a stale last record has many chances to
 * stay. Topics that are joined never share a timestamp, which leaves one right answer.
 */
export function makeInput(records: number, random: Random): Input {
  function events(
    topic: keyof Input,
    parity: number,
    more: (event: Event, era: number) => Partial<Event> = () => ({}),
  ) {
    const count = Math.ceil(records * SHARES[topic]);
    const gap = MS_PER_RECORD / SHARES[topic];
    return Array.from({ length: count }, (_, n): Event => {
      const time = 2 * Math.floor((n * gap) / 2) + parity;
      const era = Math.floor(time / 200);
      const number = era + random(200);
      const event = { n, key: `key-${number}`, partition: number % PARTITIONS, timestamp: START + time };
      return { ...event, ...more(event, era) };
    });
  }
  return {
    visits: events('visits', 0, (_, era) => ({ shop: `shop-${random(10) === 0 ? random(5) : era + random(100)}` })),
    // One in ten is out of order, and some of those are too late for their window.
    readings: events('readings', 0, ({ timestamp }) =>
      random(10) > 0 ? {} : { timestamp: timestamp - random(15_000) },
    ),
    orders: events('orders', 0),
    prices: events('prices', 1, () => ({ isTombstone: random(10) === 0 })),
    views: events('views', 0),
    clicks: events('clicks', 1),
  };
}

export function recordOf(topic: string, { n, key, partition, timestamp, shop, isTombstone }: Event): OutputRecord {
  const padding = topic === 'prices' || topic === 'views' ? PADDING : undefined;
  const value = isTombstone ? null : Buffer.from(JSON.stringify({ n, shop, padding }));
  return { topic, partition, timestamp, key: Buffer.from(key), value, headers: [] };
}

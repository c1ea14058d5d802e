// What each definition computes, in JavaScript. Every output is checked against it, and the ceiling runs it.

export interface Reading {
  temperature: number;
  humidity: number;
  site: string;
  status: string;
  firmware: string;
  timestamp: number;
}

/** Returns the output value for a reading, if there is one. The output has the reading's key. */
export type Logic = (key: string, reading: Reading) => object | undefined;

export const ownerOf = (key: string) => `owner-of-${key}`;

/** Each call starts with empty state. */
export const LOGIC = {
  stateless(): Logic {
    return (sensor, { site, temperature }) =>
      temperature > 70 ? { sensor, site, fahrenheit: temperature, celsius: ((temperature - 32) * 5) / 9 } : undefined;
  },

  aggregate(): Logic {
    const totals = new Map<string, { count: number; sum: number; max: number }>();
    return (key, { temperature }) => {
      const { count, sum, max } = totals.get(key) ?? { count: 0, sum: 0, max: 0 };
      return totals.set(key, { count: count + 1, sum: sum + temperature, max: Math.max(max, temperature) }).get(key);
    };
  },

  windowedCount(): Logic {
    const windows = new Map<string, { minute: number; count: number }>();
    return (key, { timestamp }) => {
      const [minute, last] = [timestamp - (timestamp % 60_000), windows.get(key)];
      return windows.set(key, { minute, count: last?.minute === minute ? last.count + 1 : 1 }).get(key);
    };
  },

  tableJoin(): Logic {
    return (key, { temperature }) => ({ temperature, owner: ownerOf(key) });
  },

  avro(): Logic {
    return (_key, reading) => (reading.temperature > 70 ? { ...reading, status: 'warm' } : undefined);
  },

  manualStore(): Logic {
    const readings = new Map<string, Reading>();
    return (key, reading) => {
      const last = readings.get(key) ?? reading;
      readings.set(key, reading);
      return { gap: reading.timestamp - last.timestamp, change: reading.humidity - last.humidity };
    };
  },
};

export type WorkloadName = keyof typeof LOGIC;

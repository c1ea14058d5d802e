export interface Row {
  key: string;
  /** Milliseconds from the start. */
  time: number;
  /** It goes to the pipeline's second input. */
  isRight?: boolean;
}

export interface Scenario {
  name: string;
  /** The pipeline's name in definition.yaml. */
  pipeline: string;
  /** The number of records in the large run. The small one has a tenth. */
  records: number;
  row(n: number, records: number): Row;
  /** The number in the large run, for a scenario in which it grows with the records. */
  partitions?: number;
  /** What it has to remember does not grow with its records, so its table must level off. */
  isSteady?: boolean;
  /** The whole input waits on its topics, and invocations of this length work it off. */
  timeoutMs?: number;
}

/** Distinct keys in no order, which is the hardest on a sorted store. */
const scattered = (n: number) => `key-${(Math.imul(n, 0x9e3779b1) >>> 0).toString(36)}`;

export const SCENARIOS: Scenario[] = [
  {
    name: 'records through one warm handler',
    pipeline: 'records',
    records: 5_000_000,
    row: (n) => ({ key: scattered(n % 1000), time: n }),
    isSteady: true,
  },
  { name: 'keys', pipeline: 'keys', records: 500_000, row: (n) => ({ key: scattered(n), time: n }) },
  {
    name: 'partitions',
    pipeline: 'partitions',
    records: 300_000,
    partitions: 100,
    row: (n, records) => ({ key: scattered(n % (records / 10 + 1)), time: n }),
  },
  {
    name: 'open windows, suppressed',
    pipeline: 'windows',
    records: 200_000,
    row: (n, records) => ({ key: scattered(n), time: Math.floor((n * 120_000) / records) }),
  },
  {
    name: 'closed windows',
    pipeline: 'windows',
    records: 300_000,
    row: (n) => ({ key: scattered(n % 5000), time: 5 * n }),
    isSteady: true,
  },
  {
    name: 'open windows of one key',
    pipeline: 'hot_windows',
    records: 100_000,
    row: (n, records) => ({ key: 'hot', time: 1000 * ((n * 7919) % records) }),
  },
  {
    name: 'open sessions of one key',
    pipeline: 'sessions',
    records: 100_000,
    row: (n, records) => ({ key: 'hot', time: 3_600_000 * ((n * 7919) % records) }),
  },
  { name: 'one long session', pipeline: 'sessions', records: 100_000, row: (n) => ({ key: 'hot', time: n }) },
  {
    name: 'versions of one key',
    pipeline: 'versions',
    records: 100_000,
    row: (n) => ({ key: 'hot', time: n, isRight: n % 10 > 0 }),
  },
  {
    name: 'one timestamp, full suppress',
    pipeline: 'limited',
    records: 100_000,
    row: (n) => ({ key: scattered(n), time: 0 }),
  },
  {
    name: 'one timestamp, join',
    pipeline: 'join',
    records: 100_000,
    row: (n) => ({ key: scattered(n >> 1), time: 0, isRight: n % 2 === 1 }),
  },
  {
    name: 'join buffers',
    pipeline: 'join',
    records: 200_000,
    row: (n, records) => ({
      key: scattered(n % 3 ? n : n - 1),
      time: Math.floor((n * 60_000) / records),
      isRight: n % 3 === 0,
    }),
  },
  {
    name: 'expired join buffers',
    pipeline: 'join',
    records: 300_000,
    row: (n) => ({ key: scattered(n % 3 ? n : n - 1), time: 5 * n, isRight: n % 3 === 0 }),
    isSteady: true,
  },
  {
    name: 'table rows, loaded before a join',
    pipeline: 'table',
    records: 3_000_000,
    row: (n, records) => ({ key: scattered(n % (records - 1)), time: n, isRight: n < records - 1 }),
    timeoutMs: 30_000,
  },
];

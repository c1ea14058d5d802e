import { Diagnosis } from '../../../lib/cli/run/diagnosis.js';
import { allSteps, type TraceEntry } from '../../../lib/cli/trace/model.js';
import { entryText } from '../../../lib/cli/trace/text.js';
import { tracingObserver } from '../../../lib/cli/trace/tracer.js';
import { planOf, tryDefinition, type InputRecord, type RunOptions } from '../../helpers/run.js';

export const SALES = `streams:
  orders: { topic: orders, keyType: string, valueType: json }
tables:
  customers: { topic: customers, keyType: string, valueType: json }
pipelines:
  sales:
    from: orders
    via:
      - type: filter
        if: { expression: 'value["total"] > 0' }
      - type: transformKey
        mapper: { expression: 'value["customer"]', resultType: string }
      - type: join
        table: customers
        valueJoiner: { expression: 'value2["city"]', resultType: string }
      - type: groupByKey
      - type: windowByTime
        windowType: tumbling
        duration: 1m
      - type: count
      - type: toStream
      - type: transformKey
        mapper: { expression: 'key["key"]', resultType: string }
    to: { topic: sales }
`;

const MIDNIGHT = Date.UTC(2026, 0, 1);
const order = (key: string, customer: string, total: number, second: number) => ({
  topic: 'orders',
  key,
  value: { customer, total },
  timestamp: MIDNIGHT + second * 1000,
});

/** Line 3 finds no customer, line 4 is filtered out, and line 6 is late. */
export const ORDERS = [
  { topic: 'customers', key: 'ann', value: { city: 'Delft' }, timestamp: MIDNIGHT - 600_000 },
  order('o1', 'ann', 5, 0),
  order('o2', 'bob', 7, 10),
  order('o3', 'ann', 0, 20),
  order('o4', 'ann', 2, 90),
  order('o5', 'ann', 9, 30),
];

export const linesOf = (records: object[]) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

export const endsOf = (entry: TraceEntry) => allSteps(entry.steps).flatMap((step) => step.ends);

export async function traced(yaml: string, records: InputRecord[], options: RunOptions = {}) {
  const entries: TraceEntry[] = [];
  const observer = tracingObserver((entry) => entries.push(entry));
  const result = await tryDefinition(yaml, records, { ...options, observer });
  if (!result.error) observer.finish();
  const ofLine = (line: number) => entries.filter(({ cause }) => cause.line === line);
  return {
    ...result,
    entries,
    ends: (line: number) => ofLine(line).flatMap((entry) => endsOf(entry).map(({ reason }) => reason)),
    text: (line: number) => ofLine(line).map(entryText).join('\n'),
  };
}

/** What `run` says above its totals, without a trace. */
export async function summaryOf(yaml: string, records: InputRecord[], options: RunOptions = {}) {
  const planned = await planOf(yaml, options);
  const outcomes = {};
  const diagnosis = new Diagnosis(planned.plan, { outcomes }, options.batchSize ?? 1);
  const observer = { watch: diagnosis.watch, listen: diagnosis.listen };
  const { telemetry, error } = await tryDefinition(yaml, records, { ...options, planned, observer });
  if (error) throw error;
  Object.assign(outcomes, telemetry.outcomes);
  return diagnosis.lines(false);
}

export const paymentsJoin = (type = 'join', joiner = '[value1, value2]') => `streams:
  payments: { topic: payments, keyType: string, valueType: json }
  orders: { topic: orders, keyType: string, valueType: json }
pipelines:
  match:
    from: payments
    via:
      - { type: repartition }
      - type: ${type}
        stream: orders
        timeDifference: 5s
        grace: 1s
        valueJoiner: { expression: '${joiner}', resultType: json }
    to: { topic: paid }
`;

export const on = (topic: string, key: string, timestamp: number, value: unknown = {}) => ({
  topic,
  key,
  value,
  timestamp,
});

/** Lines 1 and 2 are a pair. The keys of lines 3 and 4 differ in a no-break space. */
export const PAYMENTS = [
  on('orders', 'A-1', 1000),
  on('payments', 'A-1', 2000),
  on('orders', 'A-2', 3000),
  on('payments', 'A-2\u00a0', 4000),
];

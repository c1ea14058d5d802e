// The trace and the summary name the record behind a wrong result, also where that record was not dropped.
import { readFileSync } from 'node:fs';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { Partners } from '../../../lib/cli/run/partners.js';
import { entryJson } from '../../../lib/cli/trace/json-line.js';
import { foldedKey, KeyHistory } from '../../../lib/cli/trace/key-history.js';
import { TraceOutput } from '../../../lib/cli/trace/output.js';
import { visible } from '../../../lib/cli/trace/text.js';
import { mapValue, pipeline, python, runnerWith } from '../../helpers/pipelines.js';
import { on, ORDERS, PAYMENTS, paymentsJoin, SALES, summaryOf, traced } from './fixtures.js';

const PAGE = readFileSync('docs/debugging.md', 'utf8');
const GOES_ON = { runner: runnerWith('{process: {handler: continueOnFail}}') };
const STORE = 'stores:\n  seen: {type: keyValue, keyType: string, valueType: string}';

function linesWithKey(entries, traceKey: string) {
  const shown: string[] = [];
  entries.forEach(TraceOutput.open({ traceKey }, (text) => shown.push(text))!.write);
  return [...new Set(shown.map((text) => /^line (\d+)/.exec(text)![1]))].map(Number);
}

afterEach(() => vi.unstubAllEnvs());

describe("a stream join's records without a partner", () => {
  it.each([1, 1000])('are in the summary without a trace, in batches of %i', async (batchSize) => {
    const lines = await summaryOf(paymentsJoin(), PAYMENTS, { batchSize });
    expect(lines).toEqual([
      'match.join (app.yaml:9): 2 never found a partner (1 payments, 1 orders), for example line 3',
      'Likely cause: at match.join (app.yaml:9), the keys "A-2\\u00a0" (line 4) and "A-2" (line 3) differ only in white space, case or type.',
    ]);
    expect(PAGE).toContain(lines.join('\n'));
  });

  it('get no line if every record was paired', async () => {
    expect(await summaryOf(paymentsJoin(), PAYMENTS.slice(0, 2))).toEqual([]);
  });

  it('include one whose partner has failed', async () => {
    const lines = await summaryOf(paymentsJoin('join', '[1 // 0]'), PAYMENTS.slice(0, 2), GOES_ON);
    expect(lines).toEqual([
      expect.stringMatching(/1 failed, 1 never found a partner \(1 orders\), for example line 1$/),
    ]);
  });

  it('are still waiting in a left join, until they go on alone', async () => {
    const records = [on('payments', 'a', 1000), on('payments', 'b', 60_000)];
    expect(await summaryOf(paymentsJoin('leftJoin'), records)).toEqual([
      'match.leftJoin (app.yaml:9): 1 still waiting',
    ]);
  });

  it('are still waiting if the run is cut short before they expire', () => {
    const partners = new Partners();
    for (const expiresAt of [5, 20])
      partners.hear({ type: 'unpaired', id: `${expiresAt}`, side: 0, key: 'k', expiresAt }, 0, () => '');
    partners.hear({ type: 'streamTime', time: 10 }, 0, () => '');
    partners.finish(true);
    expect([partners.lost, partners.stillWaiting]).toEqual([[1, 0], 1]);
  });

  it('are forgotten once they have expired', () => {
    const partners = new Partners();
    for (let time = 0; time < 5000; time++) {
      partners.hear({ type: 'streamTime', time }, 0, () => '');
      partners.hear({ type: 'unpaired', id: `${time}`, side: 0, key: 'k', expiresAt: time + 10 }, 0, () => '');
    }
    expect([partners.tasks.get(0).byId.size < 30, partners.examples[0].length]).toEqual([true, 1000]);
  });

  it('have a last entry, which shows invisible characters and a similar key', async () => {
    const { text, entries } = await traced(paymentsJoin(), PAYMENTS);
    expect(text(3)).toMatch(/line 3, at the end of the run: "A-2".*\n.*dropped, never found a partner/);
    expect(text(4)).toContain('"A-2\\u00a0" has no value in the time sought ("A-2", written by line 3, differs only');
    expect(text(2)).toContain('"A-1" at 1970-01-01T00:00:01Z = {} (written by line 1)');
    expect(text(1)).toContain('store match-join-other: "A-1" at 1970-01-01T00:00:01Z = {}');
    expect(linesWithKey(entries, 'A-2\\u00a0')).toEqual([4]);
  });
});

describe('the reads of a store', () => {
  const code = 'first = seen.get(value[:4]) is None\nif first:\n  seen.put(value[:4], "1")\nfirst';
  const yaml = pipeline([`{type: filter, if: ${python(code, 'boolean', { stores: ['seen'] })}}`], { more: STORE });

  it.each(['0', '1'])('name the line that wrote the value, with KSML_REFERENCE=%s', async (mode) => {
    vi.stubEnv('KSML_REFERENCE', mode);
    const { text, entries } = await traced(yaml, ['u1:anna', 'u2:bert', 'u3:annabel']);
    expect(text(1)).toContain('read seen: "anna" has no value (never written so far)\n    store seen: "anna" = "1"');
    expect(text(3)).toMatch(/filtered out\n {4}read seen: "anna" = "1" \(written by line 1\)$/);
    expect(PAGE).toContain(text(3).split('\n').at(-1));
    expect(linesWithKey(entries, 'anna')).toEqual([1, 3]);
    expect(JSON.parse(entryJson(entries[2]!)).steps[1].reads).toEqual([
      { store: 'seen', key: 'anna', value: '1', writtenBy: 'line 1' },
    ]);
  });

  it('do not name a line whose write was undone, and show only the start of a scan', async () => {
    const code =
      'for n in range(30):\n  seen.put(key + str(n), value) if value != "scan" else None\nstr(len(list(seen.all())) // len(value))';
    const yaml = pipeline([mapValue(code, 'string', { stores: ['seen'] })], { more: STORE });
    const records = ['x', '', 'scan'].map((value) => ({ key: 'k', value }));
    const { text } = await traced(yaml, records, { ...GOES_ON, batchSize: 10 });
    expect(text(3).match(/read seen: .* = "x" \(written by line 1\)/g)).toHaveLength(20);
    expect(text(3)).toContain('and reads more');
  });

  it('tell a row that was deleted from one that never was, and from one with a similar key', async () => {
    const [ann, order] = ORDERS;
    const records = [ann, { ...ann, value: null }, { ...ann, key: 'Bob ' }, order, ORDERS[2]];
    const { text } = await traced(SALES, records);
    expect(text(2)).toContain('store customers: "ann" is deleted (was {"city":"Delft"}, written by line 1)');
    expect(text(4)).toContain('read customers: "ann" has no value (deleted by line 2)');
    expect(text(5)).toContain('"bob" has no value (never written so far; "Bob ", written by line 3, differs only');
  });

  it('name the line behind the row of a global table, in any partition', async () => {
    const yaml = `streams:
  orders: { topic: orders, keyType: string, valueType: json }
globalTables:
  cities: { topic: cities, keyType: string, valueType: json }
pipelines:
  main:
    from: orders
    via: [{ type: join, globalTable: cities, mapper: ${python('"x"', 'string')}, valueJoiner: ${python('value2', 'json')} }]
    to: { topic: out }`;
    const { text } = await traced(yaml, [on('cities', 'x', 1), { ...on('orders', 'a', 2), partition: 2 }], {
      partitions: 3,
    });
    expect(text(2)).toContain('read cities: "x" = {} (written by line 1)');
  });

  it('make no claim about a key once some are forgotten', () => {
    const [history, spec] = [new KeyHistory(), { type: 'keyValue' }];
    const access = (n: number, isWrite: boolean) => {
      const made = { spec, isWrite, key: `${n}`, place: `${n}`.padEnd(10_000), value: isWrite ? 'x' : null };
      history.add(made, 0, { name: 'line 1' }, { op: 'table' });
      return made;
    };
    expect(access(-1, false).isNew).toBe(true);
    for (let n = 0; n < 1000; n++) access(n, true);
    expect(access(-1, false).isNew).toBe(false);
  });
});

it('escapes what cannot be seen, and nothing else', () => {
  expect(visible('a b\u00a0\u200b\u202e\u007f\u{e0041}é日😀')).toBe(
    'a b\\u00a0\\u200b\\u202e\\u007f\\udb40\\udc41é日😀',
  );
  expect(new Set([7n, '7', ' 7\u200b'].map(foldedKey)).size).toBe(1);
});

it("shows an aggregate's subtractor and adder apart, and its value before and after", async () => {
  const yaml = `tables:
  stock: { topic: stock, keyType: string, valueType: json }
pipelines:
  totals:
    from: stock
    via:
      - { type: groupBy, mapper: ${python('("breda", value["n"])', '(string, long)')} }
      - { type: reduce, adder: ${python('value1 + value2', 'long')}, subtractor: ${python('value1 - value2', 'long')} }
      - { type: toStream }
    to: { topic: out }`;
  const { text, entries } = await traced(yaml, [
    on('stock', 'a', 1, { n: 5 }),
    on('stock', 'b', 2, { n: 3 }),
    on('stock', 'a', 3, { n: 7 }),
  ]);
  const shown = `    the subtractor turns 8 into 3
    the adder turns 3 into 10
    store totals-reduce-store: "breda" = 10 (was 8, written by line 2)\n`;
  expect([text(3), PAGE]).toEqual([expect.stringContaining(shown), expect.stringContaining(shown)]);
  expect(entries.map((entry) => entryJson(entry)).join()).toContain('{"function":"subtractor","before":8,"after":3}');
});

describe('a jump of stream time', () => {
  const yaml = (window: string) => `streams:
  pings: { topic: pings, keyType: string, valueType: json, timestampExtractor: { expression: 'record["value"]["at"]' } }
pipelines:
  main:
    from: pings
    via: [{ type: groupByKey }, ${window}, { type: count }, { type: toStream }, { type: convertKey, into: json }]
    to: { topic: out }`;
  const TUMBLING = '{type: windowByTime, windowType: tumbling, duration: 10s}';
  const pings = (...seconds: number[]) => seconds.map((second) => on('pings', 'a', 1000, { at: second * 1000 }));

  it.each([
    TUMBLING,
    '{type: windowBySession, inactivityGap: 1s}',
    '{type: windowByTime, windowType: sliding, timeDifference: 1s}',
  ])('is named in the summary for %s', async (window) => {
    expect(await summaryOf(yaml(window), pings(1, 2, 152, 3, 4, 5, 153, 154, 155))).toContainEqual(
      expect.stringMatching(/line 3 moved stream time by 2m 30s, to 1970-01-01T00:02:32Z, which made 3 records late/),
    );
  });

  it('is said to have run ahead if most records are late, and no single one is the cause', async () => {
    expect((await summaryOf(yaml(TUMBLING), pings(100, 101, 1, 2, 3))).join()).toContain('has run ahead of most');
  });

  it('is not blamed for records that were late without it', async () => {
    expect((await summaryOf(yaml(TUMBLING), pings(100, 101, 102, 103, 1, 2, 3))).join()).not.toContain('Likely');
  });

  it("is in the trace of its line, with Kafka's timestamp", async () => {
    const { text, entries } = await traced(yaml(TUMBLING), pings(1, 152, 152, 3), { batchSize: 10 });
    expect(text(2)).toMatch(/in Kafka it has 1970-01-01T00:00:01Z\n.*\n {4}moves stream time by 2m 31s, to /);
    expect(text(4)).toContain('stream time is 1970-01-01T00:02:32Z, set by line 2)');
    expect(JSON.parse(entryJson(entries[1]!))).toMatchObject({
      kafkaTimestamp: 1000,
      steps: [{}, { streamTime: { from: 1000, to: 152_000 } }],
    });
  });
});

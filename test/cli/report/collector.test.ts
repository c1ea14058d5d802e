import { describe, expect, it } from 'vitest';
import { ReportCollector } from '../../../lib/cli/report/collector.js';
import { inTokens } from '../../../lib/cli/report/markup.js';
import { reportPage } from '../../../lib/cli/report/page.js';
import { drawTimeline } from '../../../lib/cli/report/timeline-chart.js';
import { Timeline } from '../../../lib/cli/report/timeline.js';
import { HeldChanges } from '../../../lib/cli/trace/held-changes.js';
import { tracingObserver } from '../../../lib/cli/trace/tracer.js';
import { pipeline, python } from '../../helpers/pipelines.js';
import { planOf, runDefinition, type InputRecord } from '../../helpers/run.js';
import { on, ORDERS, PAYMENTS, paymentsJoin, SALES } from '../trace/fixtures.js';

async function reported(yaml: string, records: InputRecord[]) {
  const planned = await planOf(yaml);
  const collector = new ReportCollector(planned.plan);
  const observer = tracingObserver(collector.add);
  await runDefinition(yaml, records, { planned, batchSize: 1000, observer });
  observer.finish();
  const differencesAt = (op: string) =>
    collector
      .summaryOf(planned.plan.pipelines.flatMap(({ topology }) => topology.nodes).find((node) => node.op === op)!)
      .differences();
  return { collector, differencesAt, page: reportPage('app.yaml', planned.plan, collector, ['Done.']) };
}

describe('the report of a long run', () => {
  const FILTER = `{type: filter, if: ${python('key != "rare"')}}`;

  it('has a rare drop behind a topic, and says that the start of its way is left out', async () => {
    const lines = [...Array<string>(8000).fill(`k:${'x'.repeat(400)}`), 'rare:x'];
    const { collector, page } = await reported(pipeline(['{type: repartition}', FILTER]), lines);
    expect(collector.ways.get(8001)).toMatchObject({ lacksStart: true, isDropped: true });
    expect(page).toContain('The start of this way is left out. To see all of it, run again with --trace-line 8001.');
    expect(page.length).toBeLessThan(1_000_000);
  });

  it('cuts the way of a record that becomes thousands, and still has an example of their drop', async () => {
    const split = `{type: transformKeyValueToKeyValueList, mapper: ${python('[("k", "v")] * 3000 + [("rare", "v")]', 'list(tuple(string, string))')}}`;
    const { page } = await reported(pipeline([split, FILTER]), ['a:x']);
    expect(page).toMatch(
      /1 filtered out.*of 3,001<\/td><td><a href="#line-1">line 1.*The rest of this way is left out/s,
    );
    expect(page.length).toBeLessThan(100_000);
  });

  it('spreads the late records of a time line over the whole run', () => {
    const timeline = new Timeline({ grace: 0, reach: 1000, advance: 1000 });
    for (let n = 0; n < 20_000; n++)
      timeline.add(n * 1000 - (n % 2) * 5000, n % 2 ? 'late' : 'taken', { name: `line ${n}` });
    const late = timeline.points().filter(({ kind }) => kind === 'late');
    expect(late.filter(({ index }) => index > 10_000).length).toBeGreaterThan(late.length / 3);
    expect(drawTimeline(timeline, () => undefined).text).toMatch(
      /10,000 late.*how far a record lies behind stream time/s,
    );
  });

  it('forgets the records of a stream join once they have expired', () => {
    const committed = new Map();
    const changes = new HeldChanges(committed, { onRollback: () => undefined });
    for (const expiresAt of [5, 20])
      changes.add(`at ${expiresAt}`, { cause: { name: '' }, record: undefined, unpaired: { expiresAt } });
    changes.advance(10);
    expect([changes.commit().length, [...committed.keys()]]).toEqual([1, ['at 20']]);
  });
});

it.each([
  [[900_000, 1000, 2000], /which <a>line 1<\/a> has set/],
  [[1000, 900_000, 2000, 901_000], /largest jump, of 14m 59s, is caused by <a>line 2</],
])('names the record that has made others late among %j', (times, words) => {
  const timeline = new Timeline({ grace: 0, reach: 60_000 });
  times.forEach((time, n) => timeline.add(time, n > 0 && time < 60_000 ? 'late' : 'taken', { name: `line ${n + 1}` }));
  expect(drawTimeline(timeline, () => undefined).text).toMatch(words);
});

it('accounts in the graph for records that still wait', async () => {
  const yaml = pipeline(['{type: toTable}', '{type: suppress, until: timeLimit, duration: 5s}', '{type: toStream}']);
  const records = [1000, 9000, 9500].map((timestamp) => ({ key: `k${timestamp}`, value: 'x', timestamp }));
  expect((await reported(yaml, records)).differencesAt('suppress')).toMatchObject([
    { count: 2, words: 'still waiting' },
  ]);
});

const textOf = (page: string) => page.replace(/<[^>]*>/g, '');

describe('the records that a page has', () => {
  const [ann, order] = ORDERS;
  const orders = (count: number) =>
    Array.from({ length: count }, (_, n) => ({ ...order, timestamp: order.timestamp + n }));
  const later = (record: object, seconds: number) => ({ ...record, timestamp: order.timestamp + seconds * 1000 });

  it('are all, while they fit', async () => {
    const { collector, page } = await reported(SALES, [ann, ...orders(500)]);
    expect([collector.ways.size, collector.isComplete]).toEqual([501, true]);
    expect(page).toContain('Records (all 500)');
    expect(textOf(page)).toContain('= 2 (was 1, written by line 2)');
  });

  it('include, in a long run, the row that a drop names and the largest jump of stream time', async () => {
    const rows = Array.from({ length: 30 }, (_, n) => ({ ...ann, key: `other${n}` }));
    const end = [later(order, 900), later(order, 901), later({ ...ann, value: null }, 902), later(order, 903)];
    const { page } = await reported(SALES, [ann, ...rows, ...orders(6000), ...end]);
    const section = (line: number) =>
      textOf(page.match(new RegExp(`<section id="line-${line}".*?</section>`, 's'))![0]);
    expect(page).toContain('deleted by <a href="#line-6034">');
    expect(section(6034)).toContain('store customers: "ann" is deleted');
    expect(section(6032)).toContain('moves stream time by 14m 54s');
    expect(page).toMatch(/Records \(\d+ of 6,003\)/);
    expect(page).toMatch(/<line class="update".*<line class="deletion".*<circle class="dropped"/s);
    expect(page.length).toBeLessThan(1_500_000);
  });
});

it("lists and marks a stream join's records that never found a partner", async () => {
  const { page } = await reported(paymentsJoin(), [...PAYMENTS, on('orders', 'B', 4000)]);
  expect(page).toMatch(/3 never found a partner<\/strong> \(1 payments, 2 orders\).*?<a href="#line-3">/s);
  expect(page).toMatch(/Dropped \(all 3\).*Other records \(all 2\)/s);
  expect(page.match(/<circle class="alone"/g)).toHaveLength(3);
  expect(page).not.toContain('\u00a0');
  expect(textOf(page)).toContain('from orders3 in, 3 outapp.yaml:3');
});

it('lets a line break only between tokens', () => {
  expect(inTokens('"A-1" {"a":1,"b":"<"}').text).toBe('<code>"A-1"</code> {"a":1,<wbr>"b":"&#60;"}');
});

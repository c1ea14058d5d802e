import { describe, expect, it } from 'vitest';
import { pipeline } from '../../helpers/pipelines.js';
import { folderWith } from '../../helpers/run.js';
import { cli } from '../support.js';
import { linesOf, ORDERS, SALES } from '../trace/fixtures.js';

async function notesOf(yaml: string, records: object[]): Promise<string[]> {
  const cwd = folderWith({ 'app.yaml': yaml, 'in.jsonl': linesOf(records) });
  const { code, stderr } = await cli(['run', 'app.yaml', '--input', 'in.jsonl'], { cwd });
  expect(code, stderr).toBe(0);
  return stderr.trimEnd().split('\n');
}

describe('the summary of run', () => {
  it('counts the drops by operation and reason, above its last line', async () => {
    expect(await notesOf(SALES, ORDERS)).toEqual([
      'sales.filter (app.yaml:9): 1 filtered out',
      'sales.join (app.yaml:13): 1 without a match in the table',
      'sales.count (app.yaml:20): 1 too late',
      expect.stringMatching(/^6 records in, 2 out, 1 too late, in [\d.]+ s\.$/),
    ]);
  });

  it('says that rows without a timestamp are later than orders that take theirs from a field', async () => {
    const extractor = `timestampExtractor: { expression: 'record["value"]["at"]' }`;
    const orders = [1000, 2000].map((at) => ({ topic: 'orders', value: { customer: 'ann', total: 1, at } }));
    const records = [{ ...ORDERS[0], timestamp: undefined }, ...orders];

    expect(await notesOf(SALES.replace('valueType: json', `valueType: json, ${extractor}`), records)).toEqual([
      'Nothing came out.',
      'sales.join (app.yaml:13): 2 without a match in the table',
      expect.stringMatching(
        /^Likely cause: the table's rows are all later than the records at sales.join .* last record at 1970-01-01T00:00:02Z/,
      ),
      'To follow each record, add --trace.',
      expect.stringMatching(/^3 records in, 0 out/),
    ]);
  });

  it('says that a table got no rows', async () => {
    expect(await notesOf(SALES, ORDERS.slice(1))).toContain(
      'Likely cause: the table of sales.join (app.yaml:13) got no rows.',
    );
  });

  it('shows a key of each side if no record finds a row', async () => {
    const records = [{ ...ORDERS[0], key: 'Ann' }, ...ORDERS.slice(1)];
    expect(await notesOf(SALES, records)).toContainEqual(
      expect.stringMatching(/^No record at sales.join .* has the key "ann", and the first row has "Ann"/),
    );
  });

  it('says that one timestamp has made most records late', async () => {
    const records = [ORDERS[0]!, { ...ORDERS[1], timestamp: Date.UTC(2062, 0, 1) }, ...ORDERS.slice(1)];
    expect(await notesOf(SALES, records)).toContainEqual(
      expect.stringMatching(/^Likely cause: at sales.count .* line 2 moved stream time to 2062-01-01T00:00:00Z/),
    );
  });

  it('warns of timestamps in seconds, and says what still waits', async () => {
    const window = '{type: windowByTime, windowType: tumbling, duration: 1m}';
    const operations = ['{type: groupByKey}', window, '{type: count}', '{type: suppress, until: windowCloses}'];
    const yaml = pipeline([...operations, '{type: toStream}', '{type: convertKey, into: json}']);
    const records = [0, 70, 140].map((second) => ({ key: 'a', value: 'x', timestamp: 1_767_240_000 + second }));

    expect(await notesOf(yaml, records)).toEqual([
      'Nothing came out.',
      expect.stringMatching(/^main.count .*: 2 replaced by a later update \(no loss\)$/),
      expect.stringMatching(/^main.suppress .*: 1 still waiting$/),
      expect.stringMatching(/^Warning: the timestamps of topic in look like seconds.* 1767240000 is 1970-01-21T/),
      expect.stringMatching(/^Waiting records go on when stream time/),
      'To follow each record, add --trace.',
      expect.stringMatching(/^3 records in, 0 out/),
    ]);
  });
});

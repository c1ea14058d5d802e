import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { blocksOf } from '../../docs/pages.js';
import { folderWith } from '../../helpers/run.js';
import { cli } from '../support.js';
import { linesOf, ORDERS, SALES } from './fixtures.js';

const SUITE = `definition: app.yaml
streams:
  orders: { topic: orders, valueType: json }
  sales: { topic: sales, valueType: long }
tests:
  sells:
    produce:
      - to: orders
        messages:
          - { key: o1, value: { customer: bob, total: 1 } }
          - { key: o2, value: { customer: bob, total: 0 } }
    assert:
      - { on: sales, code: assert not records }
`;
const cwd = folderWith({ 'app.yaml': SALES, 'in.jsonl': linesOf(ORDERS), 'suite.yaml': SUITE });
const run = (...args: string[]) => cli(['run', 'app.yaml', '--input', 'in.jsonl', ...args], { cwd });

describe('the options of the trace', () => {
  it.each(blocksOf('docs/debugging.md').filter(({ language }) => language === 'console'))(
    'prints what $place shows',
    async ({ text }) => {
      const [, options, shown] = /^\$ ksml-lambda run app.yaml --input in.jsonl (.*?) ?> \/dev\/null\n(.*)$/s.exec(
        text,
      )!;
      const timeless = (lines: string) => lines.replace(/in [\d.]+ s\.$/m, '');
      const { stderr } = await run(...options!.split(' ').filter(Boolean));
      expect(timeless(stderr)).toContain(timeless(shown!));
    },
  );

  it('follows a key that changes, into a file', async () => {
    const { stderr } = await run('--trace-key', 'o2', '--trace-file', 'trace.jsonl');
    const entries = readFileSync(join(cwd, 'trace.jsonl'), 'utf8').trimEnd().split('\n');
    expect(stderr).not.toContain('line 3');
    expect(entries.map((line) => JSON.parse(line))).toMatchObject([
      { file: 'in.jsonl', line: 3, topic: 'orders' },
      { line: 3, steps: [{ in: { key: 'bob' } }, { ends: [{ reason: 'noMatch' }] }] },
    ]);
  });

  it.each([
    ['in.jsonl', 'it exists, and is no trace'],
    ['none/trace.jsonl', 'its folder does not exist'],
  ])('does not write to %s', async (file, cause) => {
    expect(await run('--trace-file', file)).toMatchObject({
      code: 1,
      stderr: `Cannot write the trace to "${file}": ${cause}.\n`,
    });
    expect(readFileSync(join(cwd, 'in.jsonl'), 'utf8')).toBe(linesOf(ORDERS));
  });

  it('traces a suite by the lines of its messages', async () => {
    const { code, stderr } = await cli(['test', 'suite.yaml', '--trace'], { cwd });
    expect(code, stderr).toBe(0);
    expect(stderr).toMatch(/^Trace of .*sells\nline 10, read from orders: "o1"/);
    expect(stderr).toMatch(
      /\nline 11, read from orders: "o2".*\n {2}sales.filter \(app.yaml:9\): dropped, filtered out\n$/,
    );
  });
});

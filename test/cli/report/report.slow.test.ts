import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium, type Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { describeUnless } from '../../helpers/needs.js';
import { folderWith } from '../../helpers/run.js';
import { cli } from '../support.js';
import { linesOf, ORDERS, SALES } from '../trace/fixtures.js';

const executablePath = process.env
  .PATH!.split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync);
const MARKUP = `</pre></script><img src=x onerror='document.title=1'><!--&amp;`;

describeUnless(!executablePath && 'there is no chromium on the PATH', 'the report', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'], timeout: 0 });
  });
  afterAll(() => browser.close());

  async function open(yaml: string, records: object[], { width = 1280, name = 'app.yaml' } = {}) {
    const cwd = folderWith({ [name]: yaml, 'in.jsonl': linesOf(records) });
    const ended = await cli(['run', name, '--input', 'in.jsonl', '--report', 'report.html'], { cwd });
    const file = join(cwd, 'report.html');
    expect(existsSync(file), ended.stderr).toBe(true);
    const page = await browser.newPage({ viewport: { width, height: 800 }, offline: true });
    page.setDefaultTimeout(0);
    const requests: string[] = [];
    page.on('request', (request) => requests.push(request.url()));
    await page.goto(pathToFileURL(file).href);
    const box = (text: string) => page.locator('.topology a', { hasText: text });
    return { ended, page, requests, box, shown: page.locator('section:visible'), source: readFileSync(file, 'utf8') };
  }

  it('leads from the graph to the records of an operation, and from its time line to a late one', async () => {
    const { ended, page, requests, box, shown } = await open(SALES.replace('1m', '1m\n        grace: 10s'), ORDERS);
    expect([ended.code, ended.records.length]).toEqual([0, 2]);
    expect(await shown.innerText()).toContain('The page has the way of every record');
    expect(await box('filter').textContent()).toMatch(/5 in, 4 out.*1 filtered out/);
    expect(await page.locator('.topology .drops .label').allTextContents()).toEqual([
      'filter',
      'join',
      'count (tumbling 1m)',
    ]);

    await shown.locator('tr', { hasText: 'without a match' }).getByRole('link', { name: 'line 3' }).click();
    expect(await shown.locator('.drop').innerText()).toContain('no row for the key "bob"');
    await page.getByRole('link', { name: 'Records' }).click();
    expect(await shown.locator('tr', { hasText: '"o3"' }).innerText()).toContain('filtered out, at sales.filter');

    await box('filter').click();
    expect(await shown.locator('tr.dropped').allInnerTexts()).toEqual([
      expect.stringMatching(/line 4.*"o3".*filtered out/s),
    ]);

    await box('count').click();
    expect(await shown.innerText()).toMatch(
      /3 in, 2 out, 1 too late.*grace of 10s.*held in the cache\nat the end of the batch: gives/s,
    );
    await shown.locator('circle.late').click();
    expect(await shown.innerText()).toMatch(/The way of line 6.*"o5".*too late \(by 20s/s);
    expect(
      await box('from orders')
        .locator('rect')
        .evaluate((rect) => getComputedStyle(rect).strokeWidth),
    ).toBe('2.5px');
    expect(requests).toEqual([expect.stringMatching(/^file:/)]);
    await page.close();
  });

  it('keeps markup in keys, values, names and errors as text, in a narrow window', async () => {
    const yaml = SALES.replace('  sales:\n', '  "<b>sales":\n').replace(
      'value["total"] > 0',
      'float(value["total"]) > 0',
    );
    const order = { topic: 'orders', key: MARKUP, value: { customer: MARKUP, total: 1, [MARKUP]: 1 } };
    const records = [order, { ...order, value: { total: MARKUP } }];
    const { ended, page, box, shown, source } = await open(yaml, records, { width: 380, name: '<b>app.yaml' });
    expect(ended.code).toBe(1);
    expect(source).not.toMatch(/<(img|b>|\/?script)/);
    expect(await page.title()).toBe('<b>app.yaml');
    expect(await page.locator('header').innerText()).toMatch(/Stopped by an error.*ValueError.*<img src=x/s);

    await box('filter').click();
    expect(await shown.innerText()).toContain('<b>sales.filter (<b>app.yaml:9)');
    await shown.getByRole('link', { name: 'line 1' }).click();
    expect(await shown.locator('.way').innerText()).toContain(`read from orders: "${MARKUP}"`);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(380);
    await page.close();
  });

  it('counts all of a long input, keeps the whole way of a rare drop at its end, and says what it left out', async () => {
    const [customer, first] = ORDERS as [object, (typeof ORDERS)[1]];
    const orders = Array.from({ length: 3000 }, (_, n) => ({ ...first, timestamp: first.timestamp + n * 100 }));
    const { page, box, shown, source } = await open(SALES, [customer, ...orders, first]);
    expect(source.length).toBeLessThan(1_000_000);
    expect(await shown.innerText()).toMatch(/the ways of only 2\d\d records/);

    await box('count').click();
    expect(await shown.innerText()).toMatch(/3,001 in.* 1 too late.*of 3,001 records/s);
    await shown.locator('circle.late').click();
    expect(await shown.innerText()).toMatch(/line 3002, read from orders.*too late \(by 3m 59s 900ms;/s);
    await page.close();
  });
});

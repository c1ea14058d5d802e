// Makes the README's picture of the report. It needs `chromium` on the PATH.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';

const inCheckout = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const executablePath = process.env.PATH.split(delimiter)
  .map((folder) => join(folder, 'chromium'))
  .find(existsSync);
if (!executablePath) throw new Error('There is no chromium on the PATH.');

const folder = mkdtempSync(join(tmpdir(), 'ksml-report-'));
const browser = await chromium.launch({
  executablePath,
  args: ['--disable-gpu', '--disable-quic', '--disable-lcd-text'],
  timeout: 0,
});
try {
  const report = join(folder, 'report.html');
  const run = ['run', 'definition.yaml', '--input', 'input.jsonl', '--report', report];
  execFileSync(process.execPath, [inCheckout('scripts/cli.js'), ...run], {
    cwd: inCheckout('examples/windowed-count'),
  });

  const page = await browser.newPage({ viewport: { width: 1100, height: 702 }, colorScheme: 'light', offline: true });
  await page.goto(pathToFileURL(report).href);
  await page.locator('.topology a', { hasText: 'tumbling' }).click();
  await page.evaluate(() => scrollTo(0, 0));
  await page.screenshot({ path: inCheckout('docs/report.png') });
} finally {
  await browser.close();
  rmSync(folder, { recursive: true });
}

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { stringify } from 'yaml';
import { oneProducer, TO } from './plan.js';

it('lets a pipeline read the simulated time of each produced record', () => {
  const mapper = { globalCode: 'import time', expression: '{"at": time.time_ns() // 10**6}', resultType: 'json' };
  const stamp = { from: TO, via: [{ type: 'transformValue', mapper }], to: { ...TO, topic: 'stamped' } };
  const folder = mkdtempSync(join(tmpdir(), 'producers-'));
  const file = join(folder, 'demo.yaml');
  writeFileSync(file, stringify(oneProducer({ interval: '20s' }, { pipelines: { stamp } })));
  const output = execFileSync(process.execPath, ['bin/ksml-lambda.js', 'run', file, '--for', '1m'], { stdio: 'pipe' });
  rmSync(folder, { recursive: true });

  const records = String(output)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const stamped = records.filter(({ topic }) => topic === 'stamped');
  expect(stamped.map(({ value }) => value.at - records[0].timestamp)).toEqual([0, 20_000, 40_000]);
});

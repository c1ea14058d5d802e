import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { folderWith } from '../helpers/run.js';
import { cli } from './support.js';

const withInput = (name: string) => [`examples/${name}/definition.yaml`, '--input', `examples/${name}/input.jsonl`];
const level = (hour: number, centimetres: number) => ['harbour', { hour, centimetres }];

const EXAMPLES: Record<string, [args: string[], pairs: unknown[]]> = {
  avro: [
    withInput('avro'),
    [
      ['P-1', { grams: 450, service: 'EXPRESS', note: 'Fragile' }],
      ['P-2', { grams: 31000, service: 'STANDARD', note: 'Lift with two people' }],
    ],
  ],
  join: [
    withInput('join'),
    [
      ['tea', { order: 1, cents: 700 }],
      ['tea', { order: 2, cents: 800 }],
      ['cake', { order: 3, cents: null }],
    ],
  ],
  'page-visits': [
    withInput('page-visits'),
    [
      ['/home', 2],
      ['/prices', 1],
    ],
  ],
  producer: [
    ['examples/producer/ksml-runner.yaml', '--for', '35s'],
    [level(0, 0), level(1, 100), level(2, 173), level(3, 200), ['harbour', '20 cm above the quay']],
  ],
  'silent-sensor': [
    [...withInput('silent-sensor'), '--for', '10m'],
    [
      ['boiler', { silentMinutes: 5 }],
      ['cellar', { silentMinutes: 5 }],
    ],
  ],
  temperature: [
    withInput('temperature'),
    [
      ['sensor1', { sensor: 'sensor1', fahrenheit: 75, celsius: 23.88888888888889 }],
      ['sensor3', { sensor: 'sensor3', fahrenheit: 80, celsius: 26.666666666666668 }],
    ],
  ],
  'windowed-count': [
    withInput('windowed-count'),
    [
      ['/home', { minute: '2026-01-01T00:00:00Z', views: 3 }],
      ['/prices', { minute: '2026-01-01T00:00:00Z', views: 1 }],
      ['/home', { minute: '2026-01-01T00:01:00Z', views: 1 }],
    ],
  ],
};
const names = readdirSync('examples', { withFileTypes: true }).flatMap((entry) =>
  entry.isDirectory() ? entry.name : [],
);

describe('the examples', () => {
  it.each(names)('%s runs without a warning', async (name) => {
    const [args, pairs] = EXAMPLES[name]!;
    const { code, records, stderr } = await cli(['run', ...args]);
    expect(
      records.map(({ key, value }) => [key, value]),
      stderr,
    ).toEqual(pairs);
    const notes = stderr.replace(/flood_warnings|warn\.filter \(warnings\.yaml/g, '');
    expect([code, /warn/i.test(notes)]).toEqual([0, false]);
  });

  it('pass their suites, which are found in their folders', async () => {
    const junit = join(folderWith({}), 'reports', 'junit.xml');
    const { code, stdout } = await cli(['test', ...names.map((name) => `examples/${name}`), '--junit', junit]);
    expect([code, stdout]).toEqual([0, expect.stringContaining('\n10 passed, 0 failed, 0 errors\n')]);
    expect(readFileSync(junit, 'utf8').match(/<testsuite /g)).toHaveLength(names.length);
  });
});

describe('test', () => {
  it.each([
    [['broken.yaml'], 1, 'ERROR broken › <parse>'],
    [['absent'], 1, 'There is no file or folder "absent"'],
    [['empty'], 1, 'holds no suite'],
    [[], 2, 'missing required argument'],
  ])('given %j exits with %i', async (args, code, message) => {
    const ended = await cli(['test', ...args], {
      cwd: folderWith({ 'broken.yaml': 'tests: {}', 'empty/notes.txt': '' }),
    });
    expect([ended.code, ended.stdout + ended.stderr]).toEqual([code, expect.stringContaining(message)]);
  });
});

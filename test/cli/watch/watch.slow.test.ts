import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { folderWith } from '../../helpers/run.js';
import { Cli, cli } from '../support.js';

const PATIENCE = { timeout: 60_000, interval: 20 };
const copying = (to: string, type = 'string', via = '') => `pipelines:
  copy:
    from: {topic: source, keyType: string, valueType: "${type}"}
    via: [${via}]
    to: {topic: ${to}, keyType: string, valueType: "${type}"}
`;
const WITH_MODULE = copying(
  'target',
  'string',
  '{type: transformValue, mapper: {globalCode: import mine, expression: mine.f(), resultType: string}}',
);
const STUCK = {
  'app.yaml': WITH_MODULE,
  'in.txt': 'a:1',
  'mine.py': 'def f():\n  print("stuck", flush=True)\n  while True: pass',
};
const suite = (block: string) => `definition: ../app.yaml
streams: {source: {topic: source}, target: {topic: target}}
tests: {one: {produce: [{to: source, messages: [{key: k, value: v}]}], assert: [${block}]}}
`;

const started: Cli[] = [];
afterEach(() => started.splice(0).forEach(({ process }) => process.kill()));

function watching(args: string, files: Record<string, string>) {
  const folder = folderWith(files);
  const watch = new Cli([...args.split(' '), '--watch'], { cwd: folder });
  started.push(watch);
  const seen = { stdout: 0, stderr: 0 };
  return {
    watch,
    path: (name: string) => join(folder, name),
    /** It saves by a rename, as many editors do. */
    save(name: string, text: string) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, '.saving'), text);
      renameSync(join(folder, '.saving'), join(folder, name));
    },
    /** Waits for output that has come since the last call. */
    async shows(name: 'stdout' | 'stderr', pattern: RegExp) {
      await vi.waitFor(() => expect(watch.text[name].slice(seen[name])).toMatch(pattern), PATIENCE);
      seen[name] = watch.text[name].length;
    },
    changes: () => [...watch.text.stderr.matchAll(/\[watch\] (.*) has changed/g)].map(([, path]) => path),
  };
}

const runOf = ({ process }: Cli) => Number(execFileSync('pgrep', ['-P', String(process.pid)]));

describe('--watch', () => {
  it('checks again when a file that was missing is saved', async () => {
    const { watch, save, shows } = watching('check new/runner.yaml', {});
    await shows('stdout', /no such file/);
    save('new/runner.yaml', 'ksml: {schemaDirectory: types, definitions: {app: app.yaml}}');
    await shows('stdout', /Cannot read "new\/app.yaml"/);
    save('new/app.yaml', copying('target', 'csv:Row'));
    await shows('stdout', /no schema file Row.csv/);
    save('new/types/Row.csv', 'a,b');
    await shows('stderr', /No problems found.\n\[watch\] Done/);
    watch.process.kill('SIGINT');
    expect((await watch.ended()).code).toBe(130);
  });

  it('runs with the new module or input, stops a run that is stuck, and is not started by its own outputs', async () => {
    const { watch, save, shows, changes } = watching(
      'run app.yaml --input in.txt --modules . --trace-file t.jsonl --report r.html',
      STUCK,
    );
    await shows('stderr', /stuck/);
    const stuck = runOf(watch);
    save('mine.py', 'def f(): return "new"');
    await shows('stderr', /\[watch\] Done/);
    expect(() => process.kill(stuck, 0)).toThrow(/ESRCH/);
    save('.mine.py.swp', '');
    save('in.txt', 'b:1');
    await shows('stdout', /"key":"a","value":"new".*\n.*"key":"b","value":"new"/);
    expect(changes()).toEqual(['mine.py', 'in.txt']);
  });

  it('tests a new suite, and is not started by what --update writes', async () => {
    const { save, shows, changes, path } = watching('test tests --update --junit tests/out.xml', {
      'app.yaml': copying('target'),
      'tests/a.yaml': suite('{on: target}'),
    });
    await shows('stderr', /\[watch\] Done/);
    expect(readFileSync(path('tests/a.yaml'), 'utf8')).toContain('records: [{ key: k, value: v }]');
    save('tests/b.yaml', suite('{on: target, recods: []}'));
    await shows('stdout', /1 passed, 0 failed, 1 errors/);
    await shows('stderr', /\[watch\] Failed/);
    expect(changes()).toEqual([join('tests', 'b.yaml')]);
  });

  it('gives each run all that was piped in, and ends its run when it is ended', async () => {
    const { watch, save, shows } = watching('run app.yaml --input -', { 'app.yaml': copying('first') });
    watch.process.stdin.write('a:1\n');
    await shows('stdout', /"first","key":"a"/);
    save('app.yaml', copying('second'));
    await shows('stdout', /"second","key":"a"/);
    watch.process.stdin.write('b:1\n');
    await shows('stdout', /"second","key":"b"/);
    const run = runOf(watch);
    watch.process.kill('SIGTERM');
    expect((await watch.ended()).code).toBe(143);
    expect(() => process.kill(run, 0)).toThrow(/ESRCH/);
  });

  it('leaves no run behind when it is killed, even one that is stuck in Python', async () => {
    const { watch, shows } = watching('run app.yaml --input in.txt --modules .', STUCK);
    await shows('stderr', /stuck/);
    watch.process.kill('SIGKILL');
    // The pipes close only when the run, which shares them, has ended too.
    expect((await watch.ended()).signal).toBe('SIGKILL');
  });

  it('is not started by the file that its output is sent to', async () => {
    const folder = folderWith({ 'app.yaml': copying('target') });
    const log = openSync(join(folder, 'log.txt'), 'w');
    const args = [resolve('bin/ksml-lambda.js'), 'check', 'app.yaml', '--modules', '.', '--watch'];
    const watch = spawn(process.execPath, args, { cwd: folder, stdio: ['ignore', log, log] });
    const logged = () => readFileSync(join(folder, 'log.txt'), 'utf8');
    try {
      await vi.waitFor(() => expect(logged()).toContain('Done.'), PATIENCE);
      writeFileSync(join(folder, 'app.yaml'), 'pipelines: [');
      await vi.waitFor(() => expect(logged()).toContain('Failed.'), PATIENCE);
      expect(logged()).not.toContain('log.txt');
    } finally {
      watch.kill();
      await once(watch, 'exit');
    }
  });

  it('ends when its output is closed', async () => {
    const { watch } = watching('run app.yaml --input in.txt', { 'app.yaml': copying('target'), 'in.txt': 'a:1' });
    watch.process.stdout.destroy();
    expect((await watch.ended()).code).toBe(0);
  });

  it.each([
    ['--brokers 127.0.0.1:1', /cannot be used with/],
    ['--input /dev/stdin', /the same input/],
  ])('refuses %s', async (option, cause) => {
    const { code, stderr } = await cli(['run', 'app.yaml', '--watch', ...option.split(' ')]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(cause)]);
  });
});

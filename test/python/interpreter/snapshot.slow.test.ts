import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, afterEach, beforeAll, expect, it, vi } from 'vitest';
import { boot } from '../../../lib/python/interpreter/pyodide/boot.js';
import type { EmscriptenModule } from '../../../lib/python/interpreter/pyodide/emscripten.js';
import { writeToCache } from '../../../lib/python/interpreter/pyodide/snapshot-cache.js';
import { pythonAssets, withSnapshot } from '../../../lib/python/interpreter/snapshot.js';
import { CLOSED, startPython } from './support.js';

const folder = mkdtempSync(join(tmpdir(), 'snapshot-'));
const cache = join(folder, 'cache', 'ksml-lambda');
const cachedFile = () => join(cache, readdirSync(cache)[0]!);

function write(path: string, contents: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, contents);
}

beforeAll(async () => {
  write(join(cache, 'python-old'), '');
  utimesSync(join(cache, 'python-old'), 0, 0);
  vi.stubEnv('XDG_CACHE_HOME', dirname(cache));
  await startPython();
});
afterEach(() => void vi.restoreAllMocks());
afterAll(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

it('caches one snapshot, removes old ones, and starts from it the next time', async () => {
  expect(readdirSync(cache)).toEqual([expect.stringMatching(/^python-[0-9a-f]{24}$/)]);
  const { ino } = statSync(cachedFile());
  const said = vi.spyOn(console, 'error');
  expect((await startPython()).run('6 * 7')).toBe(42);
  expect(statSync(cachedFile()).ino).toBe(ino);
  expect(said).not.toHaveBeenCalled();
});

it('replaces a cached snapshot in which one byte has changed, and says that it takes a while', async () => {
  const said = vi.spyOn(console, 'error').mockImplementation(() => {});
  const damaged = readFileSync(cachedFile());
  damaged[9_000_000]! ^= 1;
  writeFileSync(cachedFile(), damaged);
  expect((await startPython()).run('6 * 7')).toBe(42);
  expect(readFileSync(cachedFile()).equals(damaged)).toBe(false);
  expect(said.mock.calls).toEqual([[expect.stringMatching(/^Preparing Python/)]]);
});

it('makes a new snapshot when the stored one does not start', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const start = vi.fn().mockRejectedValueOnce(new Error('unreachable')).mockResolvedValue('started');
  expect(await withSnapshot(start)).toBe('started');
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('unreachable'));
});

it('starts from the snapshot of a Node that calls C functions in another way', async () => {
  const module = Reflect.get((await startPython()).pyodide, '_module') as EmscriptenModule;
  const trampoline = module.__PyRuntime + module.HEAP32[module.__PyEM_EMSCRIPTEN_TRAMPOLINE_OFFSET / 4]!;
  const foreign = await withSnapshot(async (snapshot) => Buffer.from(snapshot));
  const memoryStart = foreign.readUInt32LE(4);
  foreign.writeUInt32LE(1_000_000, memoryStart + trampoline);
  const pyodide = await boot({ snapshot: foreign, print() {}, now: Date.now, memoryLimitMb: 100, sandboxed: true });
  expect(pyodide.runPython('"a".upper()')).toBe('A');
});

it('does without a cache that cannot be written', () => {
  write(join(folder, 'a-file'), '');
  vi.stubEnv('XDG_CACHE_HOME', join(folder, 'a-file'));
  expect(() => writeToCache('key', Buffer.from('snapshot'))).not.toThrow();
  vi.stubEnv('XDG_CACHE_HOME', dirname(cache));
});

it('runs from its packaged assets alone, away from node_modules', async () => {
  const artifact = join(folder, 'artifact');
  for (const [name, contents] of Object.entries(await pythonAssets())) write(join(artifact, 'assets', name), contents);
  expect(readdirSync(join(artifact, 'assets', 'python')).join()).not.toContain('check');
  write(join(artifact, 'package.json'), JSON.stringify({ type: 'module', imports: { '#assets/*': './assets/*' } }));
  const contents = `
    import { loadInterpreter } from './lib/python/interpreter/interpreter.ts';
    const { pyodide } = await loadInterpreter({ settings: ${JSON.stringify(CLOSED)}, print: console.log });
    pyodide.runPython('import zoneinfo; print(zoneinfo.ZoneInfo("Europe/Paris"))');`;
  const outfile = join(artifact, 'main.js');
  await build({ stdin: { contents, resolveDir: '.' }, bundle: true, platform: 'node', format: 'esm', outfile });

  const unused = join(folder, 'unused-cache');
  const output = execFileSync(process.execPath, [outfile], { env: { XDG_CACHE_HOME: unused }, encoding: 'utf8' });
  expect(output).toBe('Europe/Paris\n');
  expect(readdirSync(folder)).not.toContain('unused-cache');
});

import { afterEach, expect, it, vi } from 'vitest';
import { ATTRIBUTES, FUNCTIONS, METHODS } from '../../../lib/python/compiler/library/library.js';
import { seeded } from '../../helpers/random.js';
import { compareFunctions, comparePrograms, compareTemplates, emptyTally } from './differential.js';
import { ProgramMaker } from './programs.js';
import { BRANCHES, GLOBAL_CODE, LEAVES, STATEMENTS, WORDS } from './templates.js';

afterEach(() => vi.restoreAllMocks());

it('gives what Pyodide gives for every template', async () => {
  const tally = emptyTally();
  await compareTemplates(1, 12, tally);
  expect([tally.differences, tally.refused]).toEqual([[], []]);
  expect(tally.compiled).toBeGreaterThan(3 * tally.givenUp);
});

it('gives what Pyodide gives for generated programs', async () => {
  const tally = emptyTally();
  await comparePrograms(2, 150, 15, tally);
  expect([tally.differences, tally.refused]).toEqual([[], []]);
  expect(tally.compiled).toBeGreaterThan(1000);
});

it('has a template for everything in the allow-list', () => {
  const grammar = [BRANCHES, LEAVES, WORDS].flatMap(Object.values).concat(STATEMENTS, GLOBAL_CODE).flat().join('\n');
  // These only pass their arguments on, and definitions.slow.test.ts calls them on each kind of store.
  const methods = METHODS.filter(({ kind }) => kind !== 'Store').map(({ name }) => name);
  const names = [...FUNCTIONS.keys(), ...methods, ...ATTRIBUTES].map((path) => path.split('.').at(-1));
  expect(names.filter((name) => !new RegExp(`\\b${name}\\b`).test(grammar))).toEqual([]);
});

const methodOf = (kind: string, name: string) => METHODS.find((m) => m.kind === kind && m.name === name)!.overloads;

it.each([
  ['round(', FUNCTIONS.get('round')!, (x: unknown) => (typeof x === 'number' ? BigInt(Math.round(x)) : x)],
  ['len(', FUNCTIONS.get('len')!, (x: { length: number }) => BigInt(x.length)],
  ['.strip(', methodOf('str', 'strip'), (text: string) => text.trim()],
  ['log.warn(', methodOf('Logger', 'warn'), () => null],
  ['store.put(', methodOf('Store', 'put'), () => null],
  ['.mark(', methodOf('meter', 'mark'), () => null],
])('finds a difference when %s…) is broken on purpose', async (call, overloads, broken) => {
  vi.spyOn(overloads, Object.keys(overloads)[0]).mockImplementation(broken);
  const codes = new ProgramMaker(seeded(3)).oneForEachTemplate().filter((code) => code.includes(call));
  const tally = emptyTally();
  await compareFunctions(codes.slice(0, 8), 3, 100, tally);
  expect(tally.differences).not.toEqual([]);
});

import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkSources } from '../../../lib/cli/check/check.js';
import { brief, EVERYTHING, ksmlLambda, STREAMS, withOperations, writeFiles } from '../../helpers/definitions.js';

const block = (key: string, text: string) => `    ${key}: |\n${text.replace(/^/gm, '      ')}\n`;

/** A pipeline that calls `f`, whose first key stands on line 4. */
function using(...keys: string[]): string {
  return `functions:\n  f:\n    type: predicate\n${keys.join('')}${withOperations('{ type: filter, if: f }')}`;
}

async function check(yaml: string, modules: Record<string, string> = {}): Promise<string[]> {
  const file = writeFiles({ 'definition.yaml': yaml, ...modules });
  return brief(await checkSources([file], { moduleDirectory: dirname(file) }));
}

describe('Python syntax', () => {
  it.each([
    [block('code', 'a = 1\n\nif a\n  pass'), "7:7 error: Python syntax error: expected ':'."],
    [block('globalCode', '\nimport json\n\ndef g(:\n  pass'), '8:7 error: Python syntax error: '],
    [`    expression: value >\n${block('code', 'a = 1')}`, '4:17 error: Python syntax error: '],
    [block('code', 'if key:\n  a = (1,\n'), "6:9 error: Python syntax error: '(' was never closed."],
    [block('code', 'a = 1\nglobal a'), "6:7 error: Python syntax error: name 'a' is assigned to before global"],
    [block('globalCode', 'return 1'), "5:7 error: Python syntax error: 'return' outside function."],
    [block('expression', `${'('.repeat(5000)}1${')'.repeat(5000)}`), '5:7 error: Python syntax error: too many nested'],
  ])('maps error %# to its line', async (keys, expected) => {
    expect(await check(using(keys))).toEqual([expect.stringContaining(expected)]);
  });

  it('reports it together with the faults of the YAML and of the topology', async () => {
    const more = '  second: { from: source, via: [{ type: count }] }\n  third: { from: source, to: nowhere }';
    const findings = await check(using('    expression: 1 +\n') + more);
    expect(findings.map((line) => line.split(':')[0])).toEqual(['4', '14', '15']);
  });

  it('gives an error for code that is too deep, and still checks the next file', async () => {
    expect(await check(using(block('expression', `${'-'.repeat(100_000)}1`)))).toEqual([
      expect.stringMatching(/error/),
    ]);
    expect((await check(EVERYTHING)).filter((finding) => !finding.includes('KSML 2.0'))).toEqual([
      expect.stringContaining('warning: The pipeline "visits" has no sink'),
    ]);
  });

  it('runs none of the code', async () => {
    const modules = { 'own.py': 'while True: pass', 'string.py': 'while True: pass' };
    expect(await check(using(block('globalCode', 'import own, logging\nwhile True: pass')), modules)).toEqual([]);
  });
});

describe('stores', () => {
  it.each([
    ['sean: { type: keyValue }', 'Unknown store "seen"'],
    ['seen: { type: keyValue, keyType: strnig }', 'Unknown type "strnig"'],
  ])('reports the fault of %s once', async (store, expected) => {
    expect(await check(`${using('    stores: [seen]\n')}stores:\n  ${store}`)).toEqual([
      expect.stringContaining(expected),
    ]);
  });
});

describe('imports', () => {
  it.each([
    ['import json, numpy', '5:20 error: There is no module "numpy".'],
    ['from . import rates', '5:7 error: A relative import works only inside a package.'],
    ['import randon', 'Did you mean "random"?'],
    ['import tkinter', '5:14 error: Pyodide cannot import "tkinter"'],
    ['from datetime import datetme', 'error: The module "datetime" has no "datetme".'],
    ['import ctypes', 'needs pythonContext.allowNativeAccess'],
    ['def later():\n  import pandas', '6:16 warning: There is no module "pandas".'],
    ['if 1 > 2:\n  import pandas', '6:16 warning: There is no module "pandas".'],
    ['try:\n  import pandas\nexcept KeyError:\n  pass', '6:16 warning: There is no module "pandas".'],
    ['for _ in []:\n  import pandas', '6:16 warning: There is no module "pandas".'],
    ['import sys\nsys.path.append("/opt")\nimport pandas', '7:14 warning: There is no module "pandas".'],
    ['import sys\nme = "a" in sys.modules or sys.modules[__name__]\nimport pandas', '7:14 error: There is no module'],
    ['import sys\nsys.modules["pandas"] = sys\nimport pandas', '7:14 warning: There is no module'],
    ['import sys as s\ns.path += ["/opt"]\nimport pandas', '7:14 warning: There is no module'],
    ['import os\nos.sys.path.append("/opt")\nimport pandas', '7:14 warning: There is no module'],
    ['class A:\n  import pandas', '6:16 error: There is no module "pandas".'],
    ['import threading', 'warning: Pyodide cannot start threads'],
    ['from urllib import request', 'warning: "urllib.request" can only connect with'],
  ])('reports %j', async (python, expected) => {
    expect(await check(using(block('globalCode', python)))).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    'import os.path, zoneinfo, java\nfrom collections import abc, deque',
    'try:\n  import numpy\nexcept ImportError:\n  numpy = None',
    'import contextlib\nwith contextlib.suppress(ImportError):\n  import numpy',
    'from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n  import pandas',
  ])('accepts %j', async (python) => {
    expect(await check(using(block('globalCode', python)))).toEqual([]);
  });

  it("fails a function's import only if a call must reach it", async () => {
    expect(await check(using(block('code', 'import pandas')))).toEqual([expect.stringContaining('5:14 error')]);
    const late = block('code', 'if key:\n  return True\nimport pandas');
    expect(await check(using(late))).toEqual([expect.stringContaining('7:14 warning')]);
    const unused = `  g:\n    type: predicate\n${block('code', 'import pandas')}`;
    expect(await check(using('    expression: "True"\n', unused))).toEqual([expect.stringContaining('8:14 warning')]);
  });

  it('judges a module by the surest import of it', async () => {
    const modules = { 'windows.py': 'import winreg', 'old.py': 'print "a"' };
    const of = (python: string) => check(using(block('globalCode', python)), modules);
    expect(await of('try:\n  import windows\nexcept ImportError:\n  pass')).toEqual([]);
    expect(await of('if 1 > 2:\n  import old')).toEqual([expect.stringContaining('old.py:1:1 warning')]);
    expect(await of('if 1 > 2:\n  import windows\nimport windows')).toEqual([
      expect.stringContaining('windows.py:1:8 error'),
    ]);
  });

  it("finds a name that the user's module lacks, unless other code may put it there", async () => {
    const of = (python: string) => check(using(block('globalCode', python)), { 'rates.py': 'EURO = 1' });
    expect(await of('from rates import EURO, EUROS')).toEqual([
      expect.stringMatching(/error: .* no "EUROS". Did you mean "EURO"/),
    ]);
    expect(await of('import rates\nrates.YEN = 2\nfrom rates import YEN')).toEqual([
      expect.stringContaining('warning'),
    ]);
  });

  it('knows folders of data, and modules that code makes', async () => {
    const modules = { 'tables/rates.csv': '', 'six.py': '__path__ = []', 'email/text.txt': '' };
    expect(await check(using(block('globalCode', 'import tables, six.moves, email.utils')), modules)).toEqual([]);
  });

  it("leaves a library's code alone", async () => {
    const modules = {
      'dates/__init__.py': 'import threading\ncache = {}\ndef f():\n  import winreg\n  cache[1] = 1',
      'dates-1.dist-info/RECORD': 'dates/__init__.py,,',
    };
    expect(await check(using(block('code', 'import dates\ndates.f()')), modules)).toEqual([]);
  });

  it.each([
    ['import os\nKEY = os.environ["KEY"]', []],
    ['raise ImportError("Set KEY")', [/warning: Pyodide cannot import "envy": Set KEY\.$/]],
    ['try:\n  import gone\nexcept ImportError:\n  raise ImportError("Install it")', [/error: .*: Install it\.$/]],
  ])('stops at a library only if no setting could mend it: %j', async (text, expected) => {
    const modules = { 'envy.py': text, 'envy-1.dist-info/RECORD': 'envy.py,,' };
    expect(await check(using(block('code', 'import envy')), modules)).toEqual(
      expected.map((each) => expect.stringMatching(each)),
    );
  });

  it('knows a copied library by its version, and reports only what makes its import fail', async () => {
    const library = { 'dates/tz.py': 'import threading\ncache = {}\ndef f():\n  import winreg\n  cache[1] = 1' };
    const of = (top: string) =>
      check(using(block('code', 'from dates import tz\ntz.f()')), { ...library, 'dates/__init__.py': top });
    expect(await of('')).toHaveLength(3);
    expect(await of('__version__ = "1"')).toEqual([]);
    expect(await of('__version__ = "1"\nimport six\nimport six.moves')).toEqual([
      expect.stringMatching(/error: .* no module "six"/),
    ]);
  });

  it("follows the user's modules, and leaves those that nothing imports", async () => {
    const modules = {
      'geo/__init__.py': 'from . import maps\nfrom .gone import x',
      'geo/maps.py': 'import math\nimport scipy\nimport broken',
      'broken.py': '\ndef f(:',
      'test_geo.py': 'import pytest',
    };
    expect((await check(using(block('globalCode', 'import geo')), modules)).sort()).toEqual([
      expect.stringContaining('__init__.py:2:1 error: There is no module "geo.gone".'),
      expect.stringContaining('broken.py:2:1 error: Python syntax error'),
      expect.stringContaining('maps.py:2:8 error: There is no module "scipy".'),
    ]);
  });
});

describe('names', () => {
  it('warns of a name that nothing defines', async () => {
    expect(await check(using('    expression: len(vlaue) > 0\n'))).toEqual([
      '4:21 warning: The name "vlaue" is not defined. Did you mean "value"?',
    ]);
  });

  it('knows `log` outside a function too', async () => {
    const code = 'log.info("starts")\nsay = lambda: log.info("a")\nclass A:\n  log.info("b")';
    expect(await check(using(block('globalCode', code)))).toEqual([]);
  });

  it('leaves alone an expression that the code never reaches', async () => {
    const code = block('code', 'if key:\n  return True\nelse:\n  return False');
    expect(await check(using(code, '    expression: result\n'))).toEqual([]);
  });

  it('knows what the runtime, other functions and every kind of binding provide', async () => {
    const code = `log.info("{}", metrics, stores, f, LIMIT, [n for n in value], lambda a: a)
try:
  match value:
    case {"a": first, **rest}: print(first, rest)
except KeyError as error:
  print(error, (size := 1), size)`;
    expect(await check(using(block('code', code), block('globalCode', 'LIMIT = 1')))).toEqual([]);
  });
});

describe('state in globals', () => {
  const shared = block('globalCode', 'n = 0\nseen = {}\ndef note(k):\n  seen.setdefault(k, []).append(1)');

  it.each([
    ['global n\nn += 1\nn += 1', '11:7 warning: A pipeline keeps state in the global "n".'],
    ['seen[key] = value', '10:7 warning: A pipeline keeps state in the global "seen".'],
    ['note(key)', '8:9 warning: A pipeline keeps state in the global "seen".'],
    ['import cache\ncache.keep(key)', 'cache.py:3:5 warning: A pipeline keeps state in the global "keys".'],
  ])('warns once of %j', async (code, expected) => {
    const modules = { 'cache.py': 'keys = set()\ndef keep(key):\n    keys.add(key)' };
    expect(await check(using(shared, block('code', code)), modules)).toEqual([expect.stringContaining(expected)]);
  });

  it.each(['global n\nprint(n, seen.get(key))', 'seen = {}\nseen[key] = 1', 'value["n"] = n'])(
    'has nothing against %j',
    async (code) => expect(await check(using(shared, block('code', code)))).toEqual([]),
  );

  it("leaves a producer's globals alone, which are saved", async () => {
    const generator = `functions:\n  g:\n    type: generator\n${shared}${block('code', 'global n\nn += 1')}`;
    expect(await check(`${generator}${STREAMS}producers:\n  p: { generator: g, to: target }`)).toEqual([]);
  });
});

describe('the check command', () => {
  const good = writeFiles({ 'good.yaml': withOperations() });
  const warned = writeFiles({ 'warned.yaml': `${withOperations()}colour: red` });
  const bad = writeFiles({ 'bad.yaml': withOperations('{ type: fliter }') });

  it('prints each finding as file:line:column: message, over its code frame, and exits 1', () => {
    const { status, stdout, stderr } = ksmlLambda('check', good, bad);
    expect(stdout.split('\n').slice(0, 3)).toEqual([
      `${bad}:8:17: Unknown operation "fliter". Did you mean "filter"?`,
      '    8 |       - { type: fliter }',
      '      |                 ^',
    ]);
    expect([status, stderr]).toEqual([1, 'Found 1 error.\n']);
  });

  it('exits 0 on warnings unless it is strict, and 2 without a source', () => {
    const statuses = [[good], [warned], [warned, '--strict'], []].map((args) => ksmlLambda('check', ...args).status);
    expect(statuses).toEqual([0, 0, 1, 2]);
  });

  it('fails on a pipeline that leads nowhere only if it is strict', () => {
    const file = writeFiles({ 'definition.yaml': `${STREAMS}pipelines:\n  main: { from: source }` });
    expect(ksmlLambda('check', file)).toMatchObject({ status: 0, stdout: expect.stringContaining('has no sink') });
    expect(ksmlLambda('check', file, '--strict').status).toBe(1);
  });

  it('prints JSON and nothing else', () => {
    const { status, stdout } = ksmlLambda('check', '--json', bad);
    expect(JSON.parse(stdout)).toEqual([
      { file: bad, line: 8, column: 17, severity: 'error', message: expect.any(String) },
    ]);
    expect(status).toBe(1);
  });

  it('explains where each function runs, as text and as JSON', () => {
    const helper = block('globalCode', 'def pick():\n  import random\n  return random.random() < 2');
    const operations = withOperations(
      '{ type: filter, if: f }',
      '{ type: filter, if: { name: g, expression: pick() } }',
    );
    const file = writeFiles({ 'app.yaml': `functions:\n  f:\n    type: predicate\n${helper}${operations}` });
    expect(ksmlLambda('check', file, '--explain').stdout.split('\n')).toEqual([
      expect.stringMatching(/app\.yaml:\d: app\.f is compiled$/),
      `${file}:6: app.g runs in Pyodide: \`random\` is not compiled`,
      '',
    ]);
    expect(JSON.parse(ksmlLambda('check', file, '--explain', '--json').stdout)).toMatchObject({
      findings: [],
      functions: [{ compiled: true }, { function: 'app.g', compiled: false, file, line: 6 }],
    });
  });

  it('keeps a password out of a code frame', () => {
    const runner = 'ksml: { definitions: {} }\nkafka:\n  ssl.key.password: old\n  ssl.key.password: hunter2';
    const { stdout } = ksmlLambda('check', writeFiles({ 'runner.yaml': runner }));
    expect(stdout).toContain('4 |   ssl.key.password: …');
    expect(stdout).not.toContain('hunter2');
  });
});

import fc from 'fast-check';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadSuite } from '../../../lib/cli/test/load.js';
import { isMet } from '../../../lib/cli/test/record-match.js';
import { revise } from '../../../lib/cli/test/revise.js';
import { SuiteFile } from '../../../lib/cli/test/suite-file.js';
import { Struct, structOf } from '../../../lib/values/value.js';
import { folderWith } from '../../helpers/run.js';

const HEAD = `definition: app.yaml  # the app
streams: {s: {topic: s, valueType: json}}
tests:
  one:
    produce: []
    assert:
`;
const folder = folderWith({
  'app.yaml':
    'pipelines: {p: {from: {topic: a, keyType: string, valueType: json}, to: {topic: s, keyType: string, valueType: json}}}',
});
const file = join(folder, 'suite.yaml');
const keyed = (keys: string) => [...keys].map((key) => structOf({ key, value: null }));

async function load() {
  const { suite, findings } = await loadSuite(file, { update: true });
  if (!suite) throw new Error(JSON.stringify(findings));
  return { expectation: suite.tests[0].expectations[0], suiteFile: new SuiteFile(file, suite.source) };
}

async function update(text: string | Buffer, written: Struct[]): Promise<Buffer> {
  writeFileSync(file, text);
  const { expectation, suiteFile } = await load();
  suiteFile.write(revise(expectation, written), written);
  expect(isMet((await load()).expectation, written)).toBe(true);
  return readFileSync(file);
}

describe('writing expected records', () => {
  const A = '- key: a\n        value: null';
  it.each([
    [
      'a list with comments',
      "    - records: # why\n      # first\n      - {key: 'b'}   # stays\n\n      # second\n      - key: x # old\n        value: |\n          # text\n      - key: c\n      # last\n      on: s\n",
      'bac',
      `    - records: # why\n      # first\n      - {key: 'b'}   # stays\n\n      # second\n      # old\n      ${A}\n      - key: c\n      # last\n      on: s\n`,
    ],
    [
      'a list that becomes empty',
      '    - on: s\n      records: # why\n      - key: x # old\n# end',
      '',
      '    - on: s\n      records: [] # why\n        # old\n# end',
    ],
    [
      'an empty list',
      '    - on: s\n      records: [] # none\n',
      'a',
      '    - on: s\n      records: # none\n        - key: a\n          value: null\n',
    ],
    [
      'an empty key',
      '    - records:\n      # next\n      on: s\n',
      '',
      '    - records: []\n      # next\n      on: s\n',
    ],
    [
      'an empty key with a comment',
      '    - on: s\n      records: # fill\n\n# end',
      '',
      '    - on: s\n      records: [] # fill\n\n# end',
    ],
    ['no key and no final newline', '    - on: s # this', '', '    - on: s # this\n      records: []'],
    [
      'a key before code',
      '    - on: s\n      records:\n      code: |\n        pass\n',
      '',
      '    - on: s\n      records: []\n      code: |\n        pass\n',
    ],
    [
      'a block on one line',
      '    - { on: s } # this\n',
      'a',
      '    - { on: s, records: [{ key: a, value: null }] } # this\n',
    ],
    ['a list on one line', '    - {records: [{key: x}], on: s}\n', '', '    - {records: [], on: s}\n'],
    ['an empty key on one line', '    - {records: , on: s}\n', '', '    - {records: [], on: s}\n'],
    ['a map of blocks', '      first:\n        on: s\n', '', '      first:\n        on: s\n        records: []\n'],
  ])('changes only the records of %s', async (_, before, keys, after) => {
    expect(String(await update(HEAD + before, keyed(keys)))).toBe(HEAD + after);
  });

  it.each([
    ['a byte-order mark and CRLF', (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
    ['CR', (text: string) => Buffer.from(text.replaceAll('\n', '\r'))],
    ['mixed line endings', (text: string) => Buffer.from(text.replace('tests:\n', 'tests:\r\n'))],
    ['UTF-16', (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['big-endian UTF-16', (text: string) => Buffer.from(text, 'utf16le').swap16()],
    ['other documents', (text: string) => Buffer.from(`---\n---\n${text}---\nother: 1\n`)],
  ])('keeps %s', async (_, encode) => {
    const before = `${HEAD}    - on: s # é\n`;
    const after = `${before}      records:\n        - key: "é"\n          value: null\n`;
    expect(await update(encode(before), keyed('é'))).toEqual(encode(after));
  });

  it.each([
    '    - on: s\n      records: &same\n      - key: x\n    - {on: s, records: *same}\n',
    '    - &same {on: s, records: []}\n    - *same\n',
    '    - {on: s, records: [{key: &key x}]}\n    - {on: s, records: [{key: *key}]}\n',
  ])('refuses to change another block through an anchor (%#)', async (blocks) => {
    await expect(update(HEAD + blocks, keyed('a'))).rejects.toThrow(/anchor/);
    expect(readFileSync(file, 'utf8')).toBe(HEAD + blocks);
  });

  it('does not write over an edit that was saved while the tests ran', async () => {
    writeFileSync(file, `${HEAD}    - on: s\n`);
    const { expectation, suiteFile } = await load();
    writeFileSync(file, `${HEAD}    - on: s # mine\n`);
    expect(() => suiteFile.write(revise(expectation, []), [])).toThrow(/has changed/);
    expect(readFileSync(file, 'utf8')).toContain('# mine');
  });

  it('writes through a link, keeps the mode, and leaves no other file', async () => {
    const link = join(folder, 'link.yaml');
    writeFileSync(file, `${HEAD}    - on: s\n`);
    chmodSync(file, 0o600);
    symlinkSync(file, link);
    new SuiteFile(link, HEAD).write(revise((await load()).expectation, []), []);
    expect(readFileSync(file, 'utf8')).toContain('records: []');
    expect([lstatSync(link).isSymbolicLink(), statSync(file).mode & 0o777]).toEqual([true, 0o600]);
    expect(readdirSync(folder).sort()).toEqual(['app.yaml', 'link.yaml', 'suite.yaml']);
  });

  it('writes any value so that it is read back the same', async () => {
    const awkward = [
      '',
      ' ',
      '~',
      'Null',
      'TRUE',
      '0x1F',
      '1_000',
      '1e3',
      '.5',
      '<<',
      '*a',
      '- a',
      'a #b',
      '2026-01-01',
      '\u00a0a',
      '\u0085\u2028\uFEFF\x7f',
      'k'.repeat(1100),
    ];
    const text = fc.oneof(fc.constantFrom(...awkward), fc.string(), fc.string({ unit: 'binary' }));
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 4 },
        fc.oneof(
          text,
          fc.bigInt(),
          fc.double({ noNaN: true, noDefaultInfinity: true }),
          fc.boolean(),
          fc.constant(null),
        ),
        fc.array(tie('value'), { maxLength: 4 }),
        fc.array(fc.tuple(text, tie('value')), { maxLength: 4 }).map((entries) => new Struct(entries)),
      ),
    }));
    const records = fc.array(
      fc.record({ key: text, value }).map((fields) => structOf(fields)),
      { maxLength: 4 },
    );
    const block = fc.constantFrom('    - on: s\n', '    - {on: s}\n', '    - on: s\n      records:\n      - key: x\n');
    await fc.assert(
      fc.asyncProperty(block, records, async (blockText, written) => void (await update(HEAD + blockText, written))),
      { numRuns: 50 },
    );
  });
});

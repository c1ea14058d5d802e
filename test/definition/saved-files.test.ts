import { describe, expect, it } from 'vitest';
import { YAML_LIMITS } from '../../lib/definition/yaml-file.js';
import { loadPlan } from '../../lib/plan/load.js';
import { brief, definitionOf, findingsOf, withOperations, writeFiles } from '../helpers/definitions.js';

const FILES = {
  'runner.yaml': 'ksml:\n  definitions:\n    main: définition 1.yaml\n  pythonContext:\n    modulePath: my modules\n',
  'définition 1.yaml': `streams:
  source:
    topic: in
    keyType: string
    valueType: avro:Meal
  target:
    topic: out
    keyType: string
    valueType: csv:Row
pipelines:
  main:
    from: source
    via:
      - type: transformValue
        mapper:
          code: |
            dish = "crème brûlée 🍮"
            price = 7
          expression: {dish: dish, price: price}
          resultType: csv:Row
    to: target
`,
  'Meal.avsc': '{\n"type": "record", "name": "Meal",\n"fields": [{"name": "dish", "type": "string", "doc": "é"}]}\n',
  'Row.csv': 'dish,price\n',
  'my modules/menu.py': 'DISH = "crème"\n',
};

/** The plan without what rightly differs: positions, folders and the white space of source text. */
async function meaningOf(save: (text: string, name: string) => string | Buffer) {
  const files = Object.fromEntries(Object.entries(FILES).map(([name, text]) => [name, save(text, name)]));
  const { plan, findings } = await loadPlan(writeFiles(files), { topicPrefix: '' });
  expect(brief(findings)).toEqual([]);
  return JSON.stringify(plan, (key, value: unknown) => {
    if (key === 'at' || key === 'moduleDirectory') return undefined;
    return typeof value === 'string' ? value.replace(/ *\n+/g, '\n').trim() : value;
  });
}

const onYaml = (change: (text: string) => string) => (text: string, name: string) =>
  name.endsWith('.yaml') ? change(text) : text;

describe('files as people save them', () => {
  it.each<[string, (text: string, name: string) => string | Buffer]>([
    ['a byte-order mark', (text) => `\uFEFF${text}`],
    ['UTF-16 LE with CRLF', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['UTF-16 BE', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le')],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['blank lines', (text) => `\n${text.replaceAll('\n', '\n\n')}\n`],
    ['trailing spaces', (text) => text.replaceAll('\n', '  \n')],
    ['no final newline', (text) => text.trimEnd()],
    ['document markers', onYaml((text) => `%YAML 1.1\n---\n${text}...\n---\n`)],
    ['four spaces a level', onYaml((text) => text.replace(/^ +/gm, '$&$&').replace('- ', '-   '))],
    ['a comment right after a quote', onYaml((text) => text.replace('topic: in', 'topic: "in"# source'))],
    ['tags', onYaml((text) => text.replace('via:', 'via: !!omap').replace('topic: in', 'topic: !!str in'))],
    ['quoted keys', onYaml((text) => text.replace(/^( *)(\w+):/gm, '$1"$2":'))],
  ])('reads a runner file, definition, schemas and module with %s', async (_, save) => {
    expect(await meaningOf(save)).toBe(await meaningOf((text) => text));
  });

  it('resolves anchors, aliases and merge keys, where own keys win', async () => {
    const { topics, pipelines } = await definitionOf(`streams:
  source: &json { topic: in, keyType: &text string, valueType: json }
  target: { topic: out, <<: [{ valueType: *text }, *json] }
pipelines:
  main: { from: source, via: [&operation { type: filter, if: { expression: true } }, *operation] }`);
    expect(topics[1]).toMatchObject({ topic: 'out', keyType: { kind: 'string' }, valueType: { kind: 'string' } });
    expect(pipelines[0]?.via.map(({ type }) => type)).toEqual(['filter', 'filter']);
  });

  it('takes the last of a repeated key, as KSML does, and names both lines', async () => {
    const yaml = `${withOperations()}    to: source\n`;
    expect(await findingsOf(yaml)).toEqual([expect.stringMatching(/^9:5 warning: Duplicate key "to".* line 8\./)]);
    expect((await definitionOf(yaml)).pipelines[0]?.sink).toMatchObject({ topic: { name: 'source' } });
  });

  it.each(['dish;price', 'dish\tprice', 'sep=,\ndish,price', 'dish,price,'])(
    'warns of the CSV schema %j, which a spreadsheet saved',
    async (schema) => {
      const { findings } = await loadPlan(writeFiles({ ...FILES, 'Row.csv': schema }), { topicPrefix: '' });
      expect(brief(findings)[0]).toMatch(/1\.yaml:9:5 warning: The schema Row is read as the columns \[/);
    },
  );

  const bomb = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`).join('\n');
  it.each<[string, string | Buffer, RegExp]>([
    ['a tab', 'streams:\n\tsource: {}\n', /^2:1 error: This line is indented with a tab/],
    [
      'a tab after spaces',
      'streams:\n  a:\n    topic: a\n\tkeyType: b\n',
      /^4:1 error: This line is indented with a tab/,
    ],
    ['no-break spaces', 'streams:\n\u00a0\u00a0a:\n    topic: a\n', /^2:1 error: .* a no-break space/],
    ['a legacy code page', Buffer.from('name: a\ndescription: café\n', 'latin1'), /^2:17 error: .*legacy code page/],
    ['a no-break space after a key', 'streams:\n  a:\u00a0b\n  c: d', /^2:3 error: .*no-break space follows the colon/],
    ['a Markdown fence', `\`\`\`yaml\n${withOperations()}\`\`\``, /^1:1 error: .*Remove the Markdown fence/],
    [
      'long text that aliases repeat',
      `a: &a ${'x'.repeat(1e6)}\nb: [${'*a,'.repeat(20)}]`,
      /^2:\d+ error: Aliases expand/,
    ],
    ['an empty file', '# nothing yet\n', /^1:1 error: The file is empty/],
    ['Python that is no YAML', `functions:\n  f:\n    expression: {'a': value['a']}`, /^3:\d+ error: .*Write "\|"/],
    ['a type that is no YAML', 'functions:\n  f:\n    resultType: [(int, [int])]', /^3:\d+ error: .*in quotes/],
    ['an alias inside its anchor', 'streams: &a\n  b: *a', /^2:6 error: The alias \*a needs/],
    ['aliases without end', `a0: &a0 x\n${bomb}`, /error: Aliases expand to more than the limit/],
    ['deep nesting', `a: ${'['.repeat(200)}${']'.repeat(200)}`, /error: The YAML is nested deeper/],
    ['nesting past the stack', `a: ${'['.repeat(10_000)}${']'.repeat(10_000)}`, /error: The YAML is nested deeper/],
    ['a huge file', '#'.repeat(YAML_LIMITS.bytes + 1), /^1:1 error: The file is larger than the limit/],
    ['a second document', `${withOperations()}---\nname: b`, /^9:1 warning: Only the first YAML document/],
  ])('names the cause and the line for %s', async (_, yaml, expected) => {
    expect(await findingsOf(yaml)).toEqual([expect.stringMatching(expected)]);
  });
});

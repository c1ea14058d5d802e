import { describe, expect, it } from 'vitest';
import { loadPlan } from '../../lib/plan/load.js';
import { brief, findingsOf, STREAMS, withOperations, writeFiles } from '../helpers/definitions.js';

const DEFINITION = `streams:
  orders:
    topic: orders
    keyType: string
    valueType: json
  large:
    topic: large
functions:
  total:
    type: valueTransformer
    code: |
      total = value["price"]
      total *= 2
    expression: total
    resultType: double
pipelines:
  main:
    from: orders
    via:
      - type: filter
        if:
          expression: value is not None
      - type: transformValue
        mapper: total
    to: large
`;
const LINES = DEFINITION.trimEnd().split('\n');
const edited = (line: number, edit: (text: string) => string, lines = LINES) =>
  lines.with(line - 1, edit(lines[line - 1]!)).join('\n');
const shifted = (line: number, by: number, lines = LINES) =>
  edited(line, (text) => (by > 0 ? ' '.repeat(by) + text : text.slice(-by)), lines);

describe('indentation', () => {
  it('names the line that has one space too many, and not the type above it', async () => {
    expect(await findingsOf(shifted(5, 1))).toEqual([
      '5:6 error: Invalid YAML: The indentation of this line must be 4 spaces, not 5.',
    ]);
  });

  it.each([1, -1, 2, -2])('names each line that breaks the YAML when it is moved by %i', async (by) => {
    let broken = 0;
    for (const [index, text] of LINES.entries()) {
      const indent = text.search(/\S/);
      if (indent + by < 0) continue;
      const [finding = ''] = await findingsOf(shifted(index + 1, by));
      if (!finding.includes('Invalid YAML')) continue;
      broken++;
      expect(finding).toMatch(new RegExp(`^${index + 1}:.* must be ${indent} spaces, not ${indent + by}\\.$`));
    }
    expect(broken).toBeGreaterThan(10);
  });

  it('names a block that has moved as a whole, and the first of two slips', async () => {
    const block = LINES.map((text, index) => (index === 5 || index === 6 ? ` ${text}` : text)).join('\n');
    expect(await findingsOf(block)).toEqual([expect.stringMatching(/^6:4 .* must be 2 spaces, not 3/)]);
    expect(await findingsOf(shifted(24, 1, shifted(4, 1).split('\n')))).toEqual([
      expect.stringMatching(/^4:6 .* 4 sp/),
    ]);
  });

  it.each([
    [25, 4, 'If "to" belongs to the pipeline "main", its indentation must be 4 spaces.'],
    [25, -4, 'If "to" belongs to the pipeline "main", its indentation must be 4 spaces.'],
    [5, -2, 'If "valueType" belongs to the stream "orders", its indentation must be 4 spaces.'],
    [24, -4, 'If "mapper" belongs to the transformValue step, its indentation must be 8 spaces.'],
    [14, 2, '14:7 warning: "expression" is read as a line of the Python above it.'],
  ])('explains line %i when a move by %i leaves the YAML valid', async (line, by, expected) => {
    expect(await findingsOf(shifted(line, by))).toContainEqual(expect.stringContaining(expected));
  });

  it.each(['code: int = 2', 'code: int', '"""\nexpression: a sum\n"""', 'a = {\nstores: total,\n}'])(
    'leaves the Python %j alone',
    async (code) => {
      expect(await findingsOf(edited(13, () => code.replace(/^/gm, '      ')))).toEqual([]);
    },
  );

  it.each([
    ['valueJoiner:\n        expression: value1\n          resultType: json', '23:9 .* must be 10 spaces, not 8'],
    ['table: t\n    branch:\n      - to: large\n        - to: small', '25:9 .* must be 6 spaces, not 8'],
  ])('prefers the repair that leaves every key in its place: %j', async (text, expected) => {
    const yaml = [...LINES.slice(0, 19), '      - type: join', '        name: a', `        ${text}`].join('\n');
    expect(await findingsOf(yaml)).toEqual([expect.stringMatching(expected)]);
  });

  it('moves Python that is not indented below its key, and not the key', async () => {
    expect(await findingsOf(shifted(13, -2, shifted(12, -2).split('\n')))).toEqual([
      '12:5 error: Invalid YAML: The indentation of this line must be 6 spaces, not 4. Move the lines up to 13 with it.',
    ]);
  });

  it.each([
    ['code:\n      a = {"b": 1}\n      print(a)', '11:5 error: Invalid YAML: Write "|" after the key'],
    ['code: a = 1\n      if a:\n        b = 2', '11:5 error: Invalid YAML: Write "|" after the key'],
    [
      'code:\n      f(1)\n      try:\n        a = 2\n      except E:\n        a = 3',
      '11:5 error: Invalid YAML: Write "|"',
    ],
  ])('asks for a bar, and not for an indentation, in %j', async (code, expected) => {
    const yaml = LINES.toSpliced(10, 3, `    ${code}`).join('\n');
    expect(await findingsOf(yaml)).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    [4, '    keyType string', '4:5 error: Invalid YAML: Put a colon after the key.'],
    [3, '    topic:orders', '3:5 error: Invalid YAML: Put a space after the colon.'],
    [23, '      -type: transformValue', '23:7 error: Invalid YAML: Put a space after the dash.'],
    [23, '      type: transformValue', '23:7 error: Invalid YAML: Start this list item with "- ".'],
    [24, '        - mapper: total', '24:9 error: Invalid YAML: Remove the dash'],
    [4, '    keyType: {a: b', '4:5 error: Invalid YAML: Close the "{" of this line with "}".'],
    [25, '    to: [large\n    as: kept', '25:5 error: Invalid YAML: Close the "[" of this line with "]".'],
    [14, '    expression: {"a": total} if total else None', 'Write "|" after the key'],
    [5, '    valueType: avro: Order', 'Put the type in quotes.'],
    [5, '    valueType: "json', 'Missing closing "quote'],
  ])('does not blame the indentation for line %i as %s', async (line, text, expected) => {
    expect(await findingsOf(edited(line, () => text))).toEqual([expect.stringContaining(expected)]);
  });
});

describe('names from elsewhere', () => {
  it.each([
    ['dict', 'Did you mean "json"?'],
    ['Object', 'Did you mean "json"?'],
    ['bool', 'Did you mean "boolean"?'],
    ['int64', 'Did you mean "long"?'],
    ['array', 'Did you mean "list"?'],
    ['proto:Order', 'Did you mean "protobuf"?'],
    ['list[str]', 'A list is written as "list(string)".'],
    ['List<String>', 'A list is written as "list(string)".'],
    ['dict[str, int]', 'Write "json"'],
    ['tuple[str, dict]', 'A tuple is written as'],
    ['Optional[str]', 'Every type takes None'],
    ['str | int', 'A union is written as'],
  ])('suggests a type for %s', async (type, expected) => {
    const findings = await findingsOf(withOperations(`{ type: convertValue, into: "${type}" }`));
    expect(findings).toEqual([expect.stringContaining(expected)]);
  });

  it('suggests the notation of a schema file', async () => {
    const yaml = withOperations('{ type: convertValue, into: Order }');
    const { findings } = await loadPlan(writeFiles({ 'a.yaml': yaml, 'Order.avsc': '' }), { topicPrefix: '' });
    expect(brief(findings)).toEqual([expect.stringContaining('Did you mean "avro:Order"?')]);
  });

  it.each([
    ['{ type: window }', 'Did you mean "windowByTime"?'],
    ['{ type: windowedBy }', 'Did you mean "windowByTime"?'],
    ['{ type: session_window }', 'Did you mean "windowBySession"?'],
    ['{ type: group_by_key }', 'Did you mean "groupByKey"?'],
    ['{ type: sum }', 'Did you mean "aggregate"?'],
    ['{ type: through }', 'Did you mean "repartition"?'],
    ['{ type: split }', 'Write "branch:" beside "via".'],
    ['{ type: foreach }', 'Write "forEach:" beside "via".'],
    ['{ type: filter, predicate: f }', 'Did you mean "if"?'],
    ['{ type: windowByTime, windowType: tumbling, size: 1m }', 'Did you mean "duration"?'],
    ['{ type: windowByTime, windowType: fixed }', 'Did you mean "tumbling"?'],
  ])('suggests a word for %s', async (operation, expected) => {
    expect(await findingsOf(withOperations(operation))).toContainEqual(expect.stringContaining(expected));
  });
});

describe('a result that nothing reads', () => {
  const FILTER = '{ type: filter, if: { expression: "True" } }';
  const JOINER = 'valueJoiner: { expression: value1, resultType: json }';
  async function warningsOf(...pipelines: string[]): Promise<string[]> {
    const yaml = `${STREAMS}pipelines:\n${pipelines.map((text, index) => `  p${index}: { ${text} }\n`).join('')}`;
    return brief((await loadPlan(writeFiles({ 'definition.yaml': yaml }), { topicPrefix: '' })).findings);
  }

  it.each([
    [`from: source, via: [${FILTER}]`, '5:3 warning: The pipeline "p0" has no sink and no pipeline reads its result'],
    ['from: source', 'The pipeline "p0" has no sink'],
    ['from: source, via: [{ type: filter, if: { code: value.pop("a") } }]', 'The pipeline "p0" has no sink'],
    ['from: source, via: [{ type: groupByKey }, { type: count }]', 'The pipeline "p0" has no sink'],
    ['from: source, as: kept', 'warning: No pipeline reads the result "kept"'],
    [`from: source, branch: [{ via: [${FILTER}] }]`, 'warning: This branch has no sink'],
    ['from: source, branch: [{ as: kept }]', 'No pipeline reads the result "kept"'],
  ])('gets a warning: %s', async (pipeline, expected) => {
    expect(await warningsOf(pipeline)).toEqual([expect.stringContaining(expected)]);
  });

  it.each([
    [[`from: source, via: [${FILTER}]`, 'from: p0, to: target']],
    [['from: source, as: kept', 'from: source, via: [{ type: merge, stream: kept }], to: target']],
    [
      [
        'from: target, via: [{ type: toTable }]',
        `from: source, via: [{ type: join, table: p0, ${JOINER} }], print: {}`,
      ],
    ],
    [['from: source, via: [{ type: peek, forEach: { code: pass } }]']],
    [['from: source, via: [{ type: filter, if: { code: log.info(key) } }]']],
    [['from: source, via: [{ type: filter, if: { expression: log.info(key) } }]']],
    [['from: source, via: [{ type: filter, if: { code: alerts.send(key) } }]']],
    [['from: source, via: [{ type: groupByKey }, { type: count, name: counts }]']],
    [['from: source, via: [{ type: groupByKey }, { type: count, store: { name: counts, type: keyValue } }]']],
    [['from: source, branch: [{ if: { expression: key is None } }, { to: target }]']],
  ])('is not what this has: %j', async (pipelines) => {
    expect((await warningsOf(...pipelines)).filter((line) => /nowhere| error: /.test(line))).toEqual([]);
  });

  it('is not a table that a pipeline only names', async () => {
    const yaml = 'tables:\n  t: { topic: t, keyType: string, valueType: json }\npipelines:\n  keep: { from: t }';
    expect((await loadPlan(writeFiles({ 'a.yaml': yaml }), { topicPrefix: '' })).findings).toEqual([]);
  });

  it('is not reported when its reader has an error', async () => {
    expect(await warningsOf('from: source, as: kept', 'from: kept, to: nothing')).toEqual([
      expect.stringContaining('error: Unknown stream'),
    ]);
  });
});

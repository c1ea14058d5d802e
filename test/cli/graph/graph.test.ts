import { dirname } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ksmlLambda, withOperations, writeFiles } from '../../helpers/definitions.js';
import { cli } from '../support.js';

const file = writeFiles({
  'shop.yaml': `streams:
  web: { topic: web, keyType: string, valueType: json }
  app: { topic: app, keyType: string, valueType: json }
functions:
  by_item: { type: keyValueMapper, expression: 'value["item"]', resultType: string }
producers:
  '"demo" <1>': { generator: { expression: '("k", {})' }, to: web, interval: 2m }
pipelines:
  sold:
    from: web
    via: [{ type: merge, stream: app }]
    as: all
  copy: { from: all, to: { topic: archive } }
  totals:
    from: all
    via:
      - { type: groupBy, mapper: by_item }
      - { type: windowByTime, windowType: tumbling, duration: 1h }
      - { type: count, store: { type: window, name: counts, windowSize: 1h, retention: 1h } }
`,
});

describe('graph', () => {
  it('draws schedules, functions, operations, internal topics and stores as text', () => {
    expect(ksmlLambda('graph', file).stdout).toMatchInlineSnapshot(`
      "function shop.producers, on the schedule rate(2 minutes)
        "demo" <1> (every 2m) to web

      function shop.sold
        from web
          merge #1, continued below
        from app
          merge #1
          ├─ to archive
          └─ groupBy by_item
             to shop.totals-groupBy

      function shop.totals-groupBy
        from shop.totals-groupBy
          count (tumbling 1h) [counts]

      internal topics
        shop.totals-groupBy (partitions as web, app)

      DynamoDB table
        counts (window)
        the progress of shop.producers
      "
    `);
  });

  it('draws the same as Mermaid, with names escaped', () => {
    expect(ksmlLambda('graph', file, '--format', 'mermaid').stdout).toMatchInlineSnapshot(`
      "flowchart TD
        n1{{"rate(2 minutes)"}}
        n3(["web"])
        n4(["app"])
        n6(["archive"])
        n8(["shop.totals-groupBy (internal)"])
        subgraph g1["λ shop.producers"]
          n2["#34;demo#34; #60;1#62; (every 2m)"]
        end
        subgraph g2["λ shop.sold"]
          n5["merge"]
          n7["groupBy by_item"]
        end
        subgraph g3["λ shop.totals-groupBy"]
          n9["count (tumbling 1h)"]
        end
        subgraph g4["DynamoDB table"]
          n10[("counts")]
        end
        n1 --> n2
        n2 --> n3
        n3 --> n5
        n4 --> n5
        n5 --> n6
        n5 --> n7
        n7 --> n8
        n8 --> n9
        n9 -.- n10
      "
    `);
  });

  it('draws nothing of a definition with an error', () => {
    const { status, stdout, stderr } = ksmlLambda(
      'graph',
      writeFiles({ 'bad.yaml': withOperations('{ type: nope }') }),
    );
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toContain('bad.yaml:8:17: Unknown operation "nope".');
  });
});

it('draws a timer, and the schedule that wakes it', () => {
  const timed = writeFiles({
    'app.yaml': withOperations(
      '{ type: punctuate, interval: 90s, punctuationType: wallClockTime, punctuator: { code: pass } }',
    ),
  });

  expect(ksmlLambda('graph', timed).stdout).toMatch(
    /also on the schedule rate\(1 minute\)\n.*\n +punctuate \(every 90s of wall-clock time\)/,
  );
  expect(ksmlLambda('graph', timed, '--format', 'mermaid').stdout).toContain('{{"rate(1 minute)"}}');
});

describe('graph without a source', () => {
  const app = withOperations();
  const service = (definition: string) => `custom:\n  ksml: { definition: "${definition}", schemaDirectory: types }`;
  const graphIn = (files: Record<string, string>) =>
    cli(['graph', '--format', 'mermaid'], { cwd: dirname(writeFiles(files)) });

  it.each([
    [
      'service',
      {
        'serverless.yml': service('src/service.yaml'),
        'src/service.yaml': app.replaceAll('json', '"csv:Row"'),
        'types/Row.csv': 'a',
        'other.yaml': app,
      },
    ],
    ['runner', { 'ksml-runner.yaml': 'ksml: { definitions: { runner: a.yaml } }', 'a.yaml': app, 'b.yaml': app }],
    ['only', { 'only.yml': app, 'test.yaml': 'definition: only.yml\ntests: {}', 'compose.yaml': 'services: {}' }],
  ])("draws the folder's %s definition", async (name, files) => {
    expect(await graphIn(files)).toMatchObject({ code: 0, stdout: expect.stringContaining(`λ ${name}.main`) });
  });

  it.each([
    [{ 'a.yaml': app, 'b.yaml': app }, 2, 'as in "ksml-lambda graph a.yaml": this folder has several: a.yaml, b.yaml.'],
    [{ 'serverless.yml': service('${param:definition}') }, 2, 'only Serverless can resolve the variable'],
    [{ 'notes.txt': '' }, 2, 'this folder has no service, runner file or definition'],
    [{ 'a.yaml': 'pipelines: [' }, 1, 'a.yaml:1:13: Invalid YAML'],
  ])('says why it draws nothing: %#', async (files, code, message) => {
    expect(await graphIn(files)).toMatchObject({ code, stdout: '', stderr: expect.stringContaining(message) });
  });
});

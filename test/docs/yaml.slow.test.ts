// Every block of YAML in the documentation is checked as what it is. One that is of no known kind fails.
import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse, parseDocument, stringify } from 'yaml';
import { parseSettings, settingsSchema } from '../../infra/settings.js';
import { checkSources } from '../../lib/cli/check/check.js';
import { loadSuite } from '../../lib/cli/test/load.js';
import { runSuite } from '../../lib/cli/test/run-suite.js';
import { RUNNER_KEYS } from '../../lib/definition/language/runner.js';
import { DEFINITION_KEYS } from '../../lib/definition/language/sections.js';
import { TerminalTelemetry } from '../../lib/telemetry/terminal.js';
import { brief, STREAMS, withOperations, writeFiles } from '../helpers/definitions.js';
import { dynamoDb, interpreter } from '../helpers/run.js';
import { CLUSTER_ARN } from '../helpers/serverless.js';
import { blocksOf, pagesIn, type CodeBlock } from './pages.js';
import { indented, REFERENCE, withSharedDeclarations } from './reference.js';
import { changedFile } from './transcript.js';

const OTHER_LANGUAGES = ['', 'sh', 'console', 'json', 'python', 'text', 'mermaid', 'diff'];
const SERVICE_KEYS = ['service', 'plugins', 'provider', 'params', 'custom'];

/** An excerpt gets the least that makes it a definition: the stores that it names, and a pipeline. */
async function checkDefinition(yaml: string, isExcerpt = false): Promise<void> {
  const definition = parseDocument(yaml);
  if (isExcerpt) {
    for (const name of [...yaml.matchAll(/stores: \[(.*)\]/g)].flatMap(([, names]) => names!.split(', ')))
      definition.setIn(['stores', name], { type: 'keyValue', keyType: 'string', valueType: 'json' });
  }
  if (!definition.has('pipelines') && !definition.has('producers'))
    definition.set('pipelines', { copy: { from: parse(STREAMS).streams.source, to: { topic: 'copies' } } });
  const findings = brief(
    await checkSources([writeFiles({ 'definition.yaml': definition.toString({ lineWidth: 0 }) })]),
  );
  // The example of a package is checked without its requirements file.
  expect(findings).toEqual(/\bdateutil\b/.test(yaml) ? [expect.stringContaining('no module "dateutil"')] : []);
}

async function checkRunnerFile(yaml: string): Promise<void> {
  const runner = parseDocument(yaml);
  if (!runner.hasIn(['ksml', 'definitions'])) runner.setIn(['ksml', 'definitions'], { app: 'app.yaml' });
  const listed = Object.values(runner.toJS().ksml.definitions).filter((file) => typeof file === 'string');
  const file = writeFiles({
    'ksml-runner.yaml': runner.toString({ lineWidth: 0 }),
    ...Object.fromEntries(listed.map((name) => [name, withOperations()])),
  });
  expect(brief(await checkSources([file]))).toEqual([]);
}

/** Serverless's variables are filled in first, as Serverless would. */
function checkSettings(settings: object, params: Record<string, unknown> = {}): void {
  const text = JSON.stringify({ definition: 'app.yaml', ...settings })
    .replace(/\$\{param:(\w+)\}/g, (variable, name) => String(params[name] ?? variable))
    .replaceAll('${sls:stage}', 'dev')
    .replaceAll('${cf:kafka.ClusterArn}', CLUSTER_ARN);
  expect(text).not.toContain('${');
  parseSettings(JSON.parse(text));
}

/** A whole suite must pass, against the example that has its topics. */
async function checkSuite(yaml: string): Promise<void> {
  const { definition, streams } = parse(yaml);
  const example = readdirSync('examples', { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('definition.yaml'))
    .map((name) => readFileSync(`examples/${name}`, 'utf8'))
    .find((text) => Object.values(streams).every(({ topic }) => text.includes(`topic: ${topic}\n`)));
  expect(example, 'an example with the topics of the suite').toBeDefined();
  const bench = { dynamoDb, interpreter, telemetry: new TerminalTelemetry(() => undefined) };
  const results = await runSuite(writeFiles({ 'suite.yaml': yaml, [definition]: example! }), bench);
  expect(results).toMatchObject(Object.keys(parse(yaml).tests).map(() => ({ status: 'PASS' })));
}

/** An `assert` list is loaded in a suite whose definition writes to each stream that it names. */
async function checkAssertions(yaml: string): Promise<void> {
  const names: string[] = parse(yaml).assert.map(({ on }) => on);
  const streams = Object.fromEntries(
    ['input', ...names].map((topic) => [topic, { topic, keyType: 'json', valueType: 'json' }]),
  );
  const pipelines = Object.fromEntries(names.map((to) => [`write_${to}`, { from: 'input', to }]));
  const suite = {
    definition: 'app.yaml',
    streams,
    tests: { example: { produce: [{ to: 'input', messages: [{ value: {} }] }] } },
  };
  const file = writeFiles({
    'suite.yaml': stringify(suite) + indented(yaml, 4),
    'app.yaml': stringify({ streams, pipelines }),
  });
  expect(brief((await loadSuite(file, {})).findings)).toEqual([]);
}

async function check(yaml: string, page = ''): Promise<void> {
  const tree = parse(yaml);
  const hasOnly = (keys: string[]) => Object.keys(tree).every((key) => keys.includes(key));
  const isDefinition = hasOnly(Object.keys(DEFINITION_KEYS));
  if (Array.isArray(tree)) return checkDefinition(withOperations().replace('via:\n', `$&${indented(yaml, 6)}`), true);
  if (page === REFERENCE && (isDefinition || 'from' in tree)) return checkDefinition(withSharedDeclarations(yaml));
  if (isDefinition) return checkDefinition(yaml);
  if (hasOnly(Object.keys(RUNNER_KEYS))) return checkRunnerFile(yaml);
  if (hasOnly(SERVICE_KEYS)) return checkSettings(tree.custom.ksml, tree.params?.default);
  if (hasOnly(Object.keys(settingsSchema.shape))) return checkSettings(tree);
  if (hasOnly(['assert'])) return checkAssertions(yaml);
  if ('tests' in tree) return checkSuite(yaml);
  throw new Error(`This test knows no kind of YAML with the keys ${Object.keys(tree).join(', ')}.`);
}

const blocks = pagesIn().flatMap(blocksOf);
const changesFile = ({ attributes }: CodeBlock) => ['write', 'append', 'patch'].some((name) => name in attributes);
const standalone = blocks.filter((block) => block.language === 'yaml' && !changesFile(block));

describe('the YAML in the documentation', () => {
  it.each(standalone)('$place', ({ text, page }) => check(text, page));

  it('is valid after each change that a page makes to its files', async () => {
    const files: Record<string, string> = {};
    for (const block of blocks.filter(changesFile)) {
      const [name, text] = changedFile(block, files)!;
      files[name] = text;
      if (name.endsWith('.jsonl')) continue;
      const file = writeFiles({ [name]: text, ...files });
      const findings = 'tests' in parse(text) ? (await loadSuite(file, {})).findings : await checkSources([file]);
      expect(brief(findings), block.place).toEqual([]);
    }
    expect(Object.keys(files)).toContain('definition.yaml');
  });

  it('is all found, and none of it stands under another language', () => {
    const fences = pagesIn().flatMap((page) => readFileSync(page, 'utf8').match(/(```|~~~) *ya?ml/gi) ?? []);
    expect(blocks.filter(({ language }) => language === 'yaml')).toHaveLength(fences.length);
    expect(standalone.length).toBeGreaterThan(50);

    const keys = [...Object.keys({ ...DEFINITION_KEYS, ...RUNNER_KEYS }), ...SERVICE_KEYS, 'tests', 'from', '- type'];
    const looksLikeYaml = new RegExp(`^ *(${keys.join('|')}):`, 'm');
    const others = blocks.filter((block) => block.language !== 'yaml' && !changesFile(block));
    const hidden = others.filter(
      ({ language, text }) => !OTHER_LANGUAGES.includes(language) || looksLikeYaml.test(text),
    );
    expect(hidden.map(({ place }) => place)).toEqual([]);
  });

  it.each([
    ['an operation', '- type: fliter\n'],
    ['Python', 'functions:\n  f: { type: predicate, expression: valeu }\n'],
    ['a section', 'pipeline: {}\n'],
    ['a runner file', 'ksml:\n  errorHandlng: {}\n'],
    ['a service', 'custom:\n  ksml: { batchsize: 5 }\n'],
    ['a setting', 'topics: { prefx: dev }\n'],
    ['an assertion', 'assert:\n  - { on: out, record: [] }\n'],
    ['a suite', readFileSync('examples/temperature/test.yaml', 'utf8').replace('212', '213')],
  ])('would fail with a mistake in %s', async (_, yaml) => {
    await expect(check(yaml)).rejects.toThrow();
  });
});

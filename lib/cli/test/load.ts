import { dirname, isAbsolute, join, parse } from 'node:path';
import { Field, type Fields } from '../../definition/fields.js';
import { hasErrors, Report, sortFindings } from '../../definition/findings.js';
import { findFolder, holdsSchemas, statsOf } from '../../definition/folders.js';
import type { Finding } from '../../definition/model.js';
import { Scope, type TypeSettings } from '../../definition/scope.js';
import { readYamlFile } from '../../definition/yaml-file.js';
import { isBare } from '../../emulators/registry-setup.js';
import { loadPlan, type LoadOptions } from '../../plan/load.js';
import { STRING } from '../../values/data-type.js';
import { STREAM_KEYS, SUITE_KEYS } from './keys.js';
import type { Suite, Test } from './model.js';
import { namedEntries, readTest, type Stream } from './read-tests.js';

export interface SuiteOptions {
  requirements?: string;
  update?: boolean;
}

/**
 * Reads a suite and the definition that it tests, and installs its packages. `requirements` wins over the suite's own.
 * The suite is absent when a finding is an error.
 */
export async function loadSuite(
  file: string,
  { requirements, update }: SuiteOptions,
): Promise<{ suite?: Suite; findings: Finding[] }> {
  const report = new Report();
  const node = readYamlFile(file, report);
  const fields = node && new Field(node, report).fields('the suite', 'error')?.check(SUITE_KEYS);
  const suite = fields && (await readSuite(fields, file, report, update));
  const named = requirements ?? findFile(fields?.get('requirements'), dirname(file), 'requirements file');
  if (suite && named !== undefined && !hasErrors(report.findings)) {
    const { addPackages } = await import('../../python/packages/install.js');
    report.findings.push(...(await addPackages(suite.plan.runner.python, named, console.error)));
  }
  return { suite: hasErrors(report.findings) ? undefined : suite, findings: sortFindings(report.findings) };
}

/** Recognises a definition or a runner file, since these may be in the same folder as the suites. */
export function isDefinition(file: string): boolean {
  const node = readYamlFile(file, new Report());
  const keys = node?.kind === 'map' ? node.entries.map(({ key }) => key.source) : [];
  const hasAny = (...names: string[]) => names.some((name) => keys.includes(name));
  return hasAny('pipelines', 'producers', 'ksml', 'service') && !hasAny('tests', 'definition');
}

async function readSuite(fields: Fields, file: string, report: Report, update?: boolean): Promise<Suite | undefined> {
  const home = dirname(file);
  const definition = findFile(fields.get('definition'), home, 'definition');
  const folders = {
    schemaDirectory: findFolder(fields.get('schemaDirectory'), home),
    moduleDirectory: findFolder(fields.get('moduleDirectory'), home),
  };
  const loaded = definition === undefined ? undefined : await loadTested(definition, folders, home);
  report.findings.push(...(loaded?.findings ?? []));
  const settings: TypeSettings = {
    schemaDirectory: loaded?.project?.schemaDirectory ?? folders.schemaDirectory ?? home,
    notations: loaded?.project?.runner.notations ?? { named: {}, defaults: {} },
  };

  const streams = await readStreams(fields.get('streams'), settings);
  const tests: Test[] = [];
  for (const entry of namedEntries(fields.get('tests'), 'test')) {
    const test = await readTest(entry, { streams, settings, update });
    if (test) tests.push(test);
  }
  if (!loaded?.plan) return undefined;
  return {
    name: fields.get('name')?.text() || parse(file).name,
    source: fields.owner.node.source,
    plan: loaded.plan,
    schemaDirectory: settings.schemaDirectory,
    streams: new Map([...streams.values()].flatMap((stream) => (stream ? [[stream.topic, stream.type]] : []))),
    tests,
  };
}

/** Schemas that are not with the definition may be with the suite, or in the working directory as in KSML. */
async function loadTested(
  definition: string,
  folders: Partial<LoadOptions>,
  home: string,
): ReturnType<typeof loadPlan> {
  const loaded = await loadPlan(definition, { topicPrefix: 'test', ...folders });
  if (folders.schemaDirectory || !loaded.project || holdsSchemas(loaded.project.schemaDirectory)) return loaded;
  const schemaDirectory = [home, join(home, 'schemas'), '.'].find(holdsSchemas);
  return schemaDirectory ? loadPlan(definition, { topicPrefix: 'test', ...folders, schemaDirectory }) : loaded;
}

/** Looks beside the suite first, and then in the working directory. */
function findFile(field: Field | undefined, home: string, what: string): string | undefined {
  const path = field?.text();
  if (!field || path === undefined) return undefined;
  const candidates = isAbsolute(path) ? [path] : [join(home, path), path];
  return candidates.find(statsOf) ?? field.error(`The ${what} "${candidates[0]}" is not found.`);
}

async function readStreams(field: Field | undefined, settings: TypeSettings): Promise<Map<string, Stream | undefined>> {
  const scope = new Scope(settings);
  const streams = new Map<string, Stream | undefined>();
  const owners = new Map<string, string>();
  for (const entry of namedEntries(field, 'stream')) {
    streams.set(entry.name, undefined);
    const fields = entry.fields(`the stream "${entry.name}"`, 'error')?.check(STREAM_KEYS);
    const topic = fields?.get('topic')?.text();
    if (!fields || topic === undefined) continue;
    const owner = owners.get(topic);
    if (owner)
      fields.get('topic')?.error(`Duplicate topic "${topic}": the stream "${owner}" has it too. Keep one of them.`);
    owners.set(topic, entry.name);

    const stream: Stream = { topic, type: { key: STRING, value: STRING } };
    for (const side of ['key', 'value'] as const) {
      const written = fields.get(`${side}Type`);
      stream.type[side] = (await scope.type(written, true)) ?? STRING;
      if (isBare(stream.type[side])) stream.bare = written;
    }
    streams.set(entry.name, stream);
  }
  return streams;
}

import { dirname, isAbsolute, join, parse } from 'node:path';
import { Field } from './fields.js';
import { Report, sortFindings } from './findings.js';
import { findFolder, holdsSchemas } from './folders.js';
import { KSML_KEYS, PYTHON_KEYS, RUNNER_KEYS } from './language/runner.js';
import type { Definition, Finding, FunctionDefinition, Project } from './model.js';
import { readModules } from './modules.js';
import { readDefinition } from './read-definition.js';
import { readFunction } from './read-function.js';
import { readRunnerSettings, section } from './read-runner.js';
import { Scope, type TypeSettings } from './scope.js';
import { readYamlFile, type YamlNode } from './yaml-file.js';

/** These win over the runner file's folders. */
export interface ProjectFolders {
  schemaDirectory?: string;
  moduleDirectory?: string;
}

/**
 * Reads a definition or a runner file. After an error, `project` holds the parts that are sound, so that later
 * checks can report in the same run: never run a project without looking at `findings`.
 */
export async function loadProject(
  source: string,
  options: ProjectFolders = {},
): Promise<{ project?: Project; findings: Finding[] }> {
  const report = new Report();
  const node = readYamlFile(source, report);
  const project = node && (await readProject(new Field(node, report), source, options));
  report.strayKeys.explain();
  return { project, findings: sortFindings(report.findings) };
}

/** An inline generator outside a definition, such as a test suite's. Its faults go to the field's report. */
export function readGenerator(field: Field, settings: TypeSettings): Promise<FunctionDefinition | undefined> {
  const scope = new Scope(settings);
  scope.usedBy = 'producers';
  return readFunction(field, 'generator', scope);
}

async function readProject(root: Field, file: string, options: ProjectFolders): Promise<Project | undefined> {
  const kind = sourceKindOf(root.node);
  if (kind === 'suite') {
    return root.error('This is a test suite, not a definition. Run it with "ksml-lambda test".');
  }
  const isRunner = kind === 'runner';
  const top = isRunner ? root.fields('the runner file')?.check(RUNNER_KEYS) : undefined;
  const ksml = section(top, 'ksml', KSML_KEYS);
  const python = section(ksml, 'pythonContext', PYTHON_KEYS);

  const home = dirname(file);
  const configDirectory = findFolder(ksml?.get('configDirectory'), home) ?? home;
  const schemaDirectory =
    options.schemaDirectory ??
    findFolder(ksml?.get('schemaDirectory'), home) ??
    [home, configDirectory, join(home, 'schemas'), join(home, '..', 'schemas')].find(holdsSchemas) ??
    home;
  const modulePath = python?.get('modulePath');
  const moduleDirectory = options.moduleDirectory ?? findFolder(modulePath, home);
  const files = moduleDirectory ? readModules(moduleDirectory, root.report, (modulePath ?? root).at) : undefined;
  const runner = readRunnerSettings({ ksml, python, kafka: top?.get('kafka') }, files?.modules ?? {});
  Object.assign(runner.python, files, { moduleDirectory });

  const sources = isRunner
    ? listedDefinitions(ksml?.get('definitions'), configDirectory)
    : [{ namespace: parse(file).name, field: root }];
  const definitions: Definition[] = [];
  for (const { namespace, field } of sources) {
    const definition = await readDefinition(field, namespace, { schemaDirectory, notations: runner.notations });
    if (definition) definitions.push(definition);
  }
  return { file, definitions, runner, schemaDirectory };
}

function listedDefinitions(list: Field | undefined, folder: string): { namespace: string; field: Field }[] {
  return (list?.entries() ?? []).flatMap((entry) => {
    const { name, node, report, at } = entry;
    if (entry.isEmpty) return entry.noEffect('It names no file.') ?? [];
    if (node.kind !== 'scalar') return { namespace: name, field: new Field(node, report, name, at) };
    const root = readYamlFile(isAbsolute(node.text) ? node.text : join(folder, node.text), report, node.at);
    return root ? { namespace: name, field: new Field(root, report) } : [];
  });
}

export function sourceKindOf(node: YamlNode): 'suite' | 'runner' | 'definition' | undefined {
  if (hasKey(node, 'tests') && hasKey(node, 'definition')) return 'suite';
  if (hasKey(node, 'ksml')) return 'runner';
  if (hasKey(node, 'pipelines') || hasKey(node, 'producers')) return 'definition';
  return hasKey(node, 'kafka') ? 'runner' : undefined;
}

function hasKey(node: YamlNode, name: string): boolean {
  return node.kind === 'map' && node.entries.some(({ key }) => key.kind === 'scalar' && key.text === name);
}

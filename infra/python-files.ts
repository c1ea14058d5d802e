// The user's modules and packages in the artifact. They are files of their own, which only an import reads.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PythonSettings } from '../lib/definition/model.js';
import type { Plan } from '../lib/plan/model.js';
import { reachablePython } from '../lib/producers/fingerprint.js';
import { ARTIFACT_FOLDERS, moduleFiles, wheelFiles } from '../lib/python/interpreter/files.js';
import { BYTECODE_FOLDER, MODULE_FOLDER, PACKAGE_FOLDER } from '../lib/python/interpreter/pyodide/file-system.js';
import { zippedFiles, type LazyFiles } from '../lib/python/interpreter/pyodide/file-tree.js';
import { pythonVersion, runtimeFolder } from '../lib/python/interpreter/pyodide/runtime-files.js';
import { bytecodeOf } from '../lib/python/packages/bytecode.js';
import type { InstallProgress } from '../lib/python/packages/install.js';
import { SetupError } from '../lib/support/errors.js';
import { LIMITS } from './limits.js';

/** The most files in a zip without the 64-bit extension, which the zip library cannot write. */
const ARTIFACT_FILES = 65_535;
const NAMED_IN_AN_ERROR = 5;

/** A package, or the module folder. */
export interface PythonFileGroup {
  label: string;
  /** Where Python sees the files. */
  folder: keyof typeof ARTIFACT_FOLDERS;
  files: LazyFiles;
}

export function pythonFileGroups(settings: PythonSettings): PythonFileGroup[] {
  const groups: PythonFileGroup[] = [
    { label: 'the module folder', folder: MODULE_FOLDER, files: moduleFiles(settings) },
  ];
  for (const wheel of settings.wheels ?? []) {
    groups.push({ label: `${wheel.name} ${wheel.version}`, folder: PACKAGE_FOLDER, files: wheelFiles(wheel) });
  }
  return groups.filter(({ files }) => files.size > 0);
}

export async function withBytecode(
  groups: PythonFileGroup[],
  { wheels = [], libraryFiles = [] }: PythonSettings,
  progress: InstallProgress,
): Promise<PythonFileGroup[]> {
  const announce = (label: string) => () => progress(`Making the bytecode of ${label}`);
  const all: PythonFileGroup[] = [];
  for (const group of groups) {
    const files = new Map(group.files);
    for (const [path, file] of await bytecodeOf(files, group.folder, announce(group.label))) {
      files.set(path.replace(/([^/]*)\.py$/, `__pycache__/$1.cpython-${pythonVersion()}.pyc`), file);
    }
    all.push({ ...group, files });
  }
  if (wheels.length + libraryFiles.length === 0) return all;

  // Libraries import much of the standard library that the snapshot does not hold. ksml_imports.py finds these files.
  const [label, archive] = ["Python's standard library", `lib/python${pythonVersion()}.zip`];
  const sources = zippedFiles(readFileSync(join(runtimeFolder(), 'python_stdlib.zip')));
  const compiled = await bytecodeOf(sources, `/${archive}`, announce(label));
  const files = new Map([...compiled].map(([path, file]) => [`${archive}/${path}c`, file]));
  return [...all, { label, folder: BYTECODE_FOLDER, files }];
}

/** By path in the artifact. */
export function contentsOf(groups: PythonFileGroup[]): Record<string, Uint8Array> {
  return Object.fromEntries(
    groups.flatMap(({ folder, files }) =>
      [...files].map(([path, file]) => [`${ARTIFACT_FOLDERS[folder]}/${path}`, file.read()]),
    ),
  );
}

/** Every function parses the plan. A producer keeps the text of the modules that it uses, to notice their change. */
export function withoutFiles(plan: Plan, groups: PythonFileGroup[]): Plan {
  const left = { dataFiles: undefined, libraryFiles: undefined, wheels: undefined };
  const python = {
    ...plan.runner.python,
    ...left,
    modules: {},
    packagedFolders: [...new Set(groups.map(({ folder }) => folder))],
  };
  const producers = plan.producers.map((fn) => {
    const used = reachablePython(fn).filter(({ definition }) => !definition);
    return { ...fn, modules: Object.fromEntries(used.map(({ name, source }) => [name.slice(1), source])) };
  });
  return { ...plan, producers, runner: { ...plan.runner, python } };
}

/** `others` are the files that are in no group. */
export function refuseOversize(groups: PythonFileGroup[], others: (string | Uint8Array)[]): void {
  const sizes = groups.map(({ label, files }) => ({
    label,
    count: files.size,
    bytes: [...files.values()].reduce((sum, file) => sum + file.size(), 0),
  }));
  const totalOf = (measure: 'bytes' | 'count') => sizes.reduce((sum, size) => sum + size[measure], 0);
  const largest = (measure: 'bytes' | 'count', show: (amount: number) => string) =>
    sizes
      .toSorted((a, b) => b[measure] - a[measure])
      .slice(0, NAMED_IN_AN_ERROR)
      .map((size) => `${size.label} (${show(size[measure])})`)
      .join(', ');
  const mebibytes = (bytes: number) => `${(bytes / 2 ** 20).toFixed(1).replace(/\.0$/, '')} MiB`;

  const own = others.reduce((sum, contents) => sum + Buffer.byteLength(contents), 0);
  if (own + totalOf('bytes') > LIMITS.artifact.most) {
    throw new SetupError(
      `The artifact would unpack to ${mebibytes(own + totalOf('bytes'))}, and Lambda allows ${mebibytes(LIMITS.artifact.most)}. ` +
        `The runtime takes ${mebibytes(own)}, and the largest packages are ${largest('bytes', mebibytes)}. Remove some.`,
    );
  }
  if (others.length + totalOf('count') > ARTIFACT_FILES) {
    throw new SetupError(
      `The artifact would hold more than ${ARTIFACT_FILES} files. The most are in ${largest('count', String)}. Remove some.`,
    );
  }
}

// The one zip that all functions of a stack share. The same inputs give the same bytes, so an unchanged service is not
// deployed again. Python's snapshot is one of those inputs: each machine makes its own, once.
import { zipSync, type Zippable } from 'fflate';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { crc32 } from 'node:zlib';
import { parse, stringify } from 'yaml';
import type { Project } from '../lib/definition/model.js';
import { COMPILED_FILE, MANIFEST_FILE, partOfPlan, PLAN_FILE, type Manifest } from '../lib/lambda/manifest.js';
import { chooseNotation, FAMILIES, type Family } from '../lib/notations/table.js';
import type { Plan } from '../lib/plan/model.js';
import { writePlan } from '../lib/plan/serialise.js';
import { typesOf } from '../lib/plan/types.js';
import { compilePlan } from '../lib/python/compiler/compile-plan.js';
import { pythonAssets } from '../lib/python/interpreter/snapshot.js';
import type { InstallProgress } from '../lib/python/packages/install.js';
import { deferQuietImports } from '../lib/python/packages/quiet-imports.js';
import { readTextFile } from '../lib/support/text-file.js';
import { importsWithin, sourceOf, typesWithin } from '../lib/values/data-type.js';
import { bundle, type HandlerEntry, type Files } from './bundle.js';
import { notationsIn } from './manifest.js';
import { contentsOf, pythonFileGroups, refuseOversize, withBytecode, withoutFiles } from './python-files.js';

const PACKAGE = { type: 'module', imports: { '#assets/*': './assets/*' } };

/** A regular file that everyone may read, as Lambda requires, with a fixed date. */
const ATTRIBUTES = { os: 3, attrs: 0o100644 * 2 ** 16, mtime: new Date(1980, 0, 2) };

interface Contents {
  project: Project;
  plan: Plan;
  manifest: Manifest;
}

export async function buildArtifact(
  { project, plan, manifest }: Contents,
  entries: HandlerEntry[],
  progress: InstallProgress,
): Promise<Uint8Array> {
  const functions = [...plan.pipelines, ...plan.producers];
  const usesPython = functions.some(({ python }) => python);
  // A function may load a lighter form of a notation than the whole plan needs, so each function is asked too.
  const parts = [plan, ...functions.map(({ id }) => partOfPlan(plan, id))];
  const notations = parts.flatMap(notationsIn);
  const [code, python] = await Promise.all([bundle(entries, notations), usesPython ? pythonAssets() : {}]);
  const variables = Object.keys(manifest.environment ?? {});
  const compiled = await deferQuietImports(await compilePlan(plan), plan.runner.python, variables);
  const sources = pythonFileGroups(plan.runner.python);
  const files: Files = {
    'package.json': JSON.stringify(PACKAGE),
    ...code,
    ...under('assets', {
      ...python,
      [COMPILED_FILE]: JSON.stringify(compiled),
      [MANIFEST_FILE]: JSON.stringify(manifest, null, 2),
    }),
    // The source is there for people to read. The functions use only the plan.
    ...under('source', definitionsOf(project)),
    ...under('source/schemas', schemasOf(plan)),
  };
  // The size is tested before the bytecode too, since that takes long to make for a large package.
  refuseOversize(sources, Object.values(files));
  const groups = usesPython ? await withBytecode(sources, plan.runner.python, progress) : sources;
  files[`assets/${PLAN_FILE}`] = writePlan(withoutFiles(plan, groups));
  refuseOversize(groups, Object.values(files));
  Object.assign(files, contentsOf(groups));
  const zippable: Zippable = {};
  for (const path of Object.keys(files).sort()) {
    const contents = files[path]!;
    zippable[path] = typeof contents === 'string' ? Buffer.from(contents) : contents;
  }
  return zipSync(zippable, ATTRIBUTES);
}

/** Schema imports can be named `../common.proto`, and nothing in a zip may point upwards. */
function under(folder: string, files: Files): Files {
  const inside = (path: string) => path.split(/[\\/]/).filter((part) => !/^\.{0,2}$/.test(part));
  return Object.fromEntries(Object.entries(files).map(([path, data]) => [[folder, ...inside(path)].join('/'), data]));
}

/** The runner file stays out, since even its comments may hold a secret. A definition inside it is taken out. */
function definitionsOf({ file, definitions }: Project): Files {
  type Runner = { ksml?: { definitions?: Record<string, unknown> } } | null;
  const listed = (parse(readTextFile(file), { merge: true, logLevel: 'silent' }) as Runner)?.ksml?.definitions;
  if (!listed) return { [basename(file)]: readFileSync(file) };
  return Object.fromEntries(
    definitions.map(({ namespace, file: own }) => [
      `${namespace}.yaml`,
      own === file ? stringify(listed[namespace] ?? {}) : readFileSync(own),
    ]),
  );
}

function schemasOf(plan: Plan): Files {
  const files: Files = {};
  for (const type of typesWithin(typesOf(plan))) {
    const source = sourceOf(type);
    if (!source || !type.notation) continue;
    const { extension = '' }: Family = FAMILIES[chooseNotation(type.notation, plan.runner.notations).family];
    // Only a struct's schema has a name from which its file name follows.
    const name = (type.kind === 'struct' && type.schema?.name) || `${type.kind}-${crc32(source.text)}`;
    files[name + extension] = source.text;
    // Avro imports a type by its name, and the others import a file.
    const suffix = source.language === 'AVRO' ? extension : '';
    for (const [imported, { text }] of importsWithin(source)) {
      // An `$id` is a URL and not a path. Encoding it keeps one `$id` from becoming the folder of another.
      files[URL.canParse(imported) ? encodeURIComponent(imported) : imported + suffix] = text;
    }
  }
  return files;
}

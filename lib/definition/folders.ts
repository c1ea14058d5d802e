// The folders of a project: where its definitions and schemas are, and what its Python modules say.
import { readdirSync, realpathSync, statSync, type Stats } from 'node:fs';
import { isAbsolute, join, posix } from 'node:path';
import { messageOf } from '../support/errors.js';
import { EncodingError, readTextFile } from '../support/text-file.js';
import type { Field } from './fields.js';
import type { Report } from './findings.js';
import type { Position } from './model.js';

export const MODULE_BYTES_LIMIT = 32 * 1024 * 1024;

function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export function isFolder(path: string): boolean {
  return statsOf(path)?.isDirectory() ?? false;
}

/**
 * A relative path starts at the runner file, or else at the working directory, as in KSML. An absolute path is
 * often a container's mount, such as `/ksml/schemas`: when it is not there, its end is sought beside the runner file.
 */
export function findFolder(field: Field | undefined, home: string): string | undefined {
  const path = field?.text();
  if (!field || path === undefined) return undefined;
  const found = (isAbsolute(path) ? [path] : [join(home, path), path]).find(isFolder);
  if (found !== undefined) return found;
  if (!isAbsolute(path)) return field.error(`There is no folder "${join(home, path)}".`);
  const parts = path.split(/[\\/]/);
  const standIn = parts.map((_, index) => join(home, ...parts.slice(index))).find(isFolder) ?? home;
  field.warn(`There is no folder "${path}", so "${standIn}" is used.`);
  return standIn;
}

export function holdsSchemas(folder: string): boolean {
  try {
    return readdirSync(folder).some((name) => /\.(avsc|csv|xsd|proto)$|^[A-Z].*\.json$/.test(name));
  } catch {
    return false;
  }
}

/** The text files under a folder, by relative path. Hidden files and installed packages are left out. */
export function readModules(folder: string, report: Report, at: Position): Record<string, string> {
  const modules = new Map<string, string>();
  let bytes = 0;
  try {
    for (const { name, size } of filesUnder(folder, '', [])) {
      if ((bytes += size) > MODULE_BYTES_LIMIT) {
        report.error(at, `"${folder}" holds more than the limit of ${MODULE_BYTES_LIMIT / 1024 / 1024} MiB.`);
        break;
      }
      const file = join(folder, name);
      try {
        modules.set(name, readTextFile(file));
      } catch (error) {
        if (!(error instanceof EncodingError)) throw error;
        if (name.endsWith('.py')) report.error({ file, line: error.line, column: error.column }, error.reason);
        else report.warn(at, `Python will not see "${file}": only text files are packaged.`);
      }
    }
  } catch (error) {
    report.error(at, `Cannot read the modules in "${folder}": ${messageOf(error)}`);
  }
  return Object.fromEntries(modules);
}

/** `above` holds the real paths of the folders that lead here, so that a link back to one is not followed. */
function* filesUnder(root: string, inner: string, above: string[]): Generator<{ name: string; size: number }> {
  const real = realpathSync(join(root, inner));
  if (above.includes(real) || (inner !== '' && statsOf(join(real, 'pyvenv.cfg')))) return;
  for (const entry of readdirSync(real).sort()) {
    if (entry.startsWith('.') || entry === 'node_modules' || entry === '__pycache__') continue;
    const name = posix.join(inner, entry);
    const stats = statsOf(join(root, name));
    if (stats?.isDirectory()) yield* filesUnder(root, name, [...above, real]);
    else if (stats?.isFile()) yield { name, size: stats.size };
  }
}

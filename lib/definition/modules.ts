// The user's module folder: its Python, its data files, and the libraries that were copied or installed into it.
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parse } from 'csv-parse/sync';
import { messageOf } from '../support/errors.js';
import { EncodingError, readTextFile } from '../support/text-file.js';
import { noteListing } from '../support/used-files.js';
import type { Report } from './findings.js';
import { statsOf } from './folders.js';
import type { ModuleFiles, Position } from './model.js';

export const MODULE_BYTES_LIMIT = 32 * 1024 * 1024;

const SECRET_NAME =
  /(^|\/)(id_(rsa|dsa|ecdsa|ed25519)|([^/]*[._-])?(credentials?|secrets?|passwords?|token|service[_-]?account)(\.(json|ya?ml|toml|ini|cfg|conf|txt|csv|properties))?|[^/]*\.(env|key|p8|p12|pfx|jks|keystore|keytab|kdbx|ppk))$/i;
const SECRET_TEXT =
  /PRIVATE KEY-----(\s|\\n)+[A-Za-z0-9+/]{20}|\bAKIA[A-Z2-7]{16}\b|aws_secret_access_key\s*=\s*[\w+/]{40}/;
const NAMED_IN_A_WARNING = 5;

/** Hidden files, virtual environments and `node_modules` are left out, unless they are part of a library. */
export function readModules(folder: string, report: Report, at: Position): ModuleFiles {
  const modules = new Map<string, string>();
  const encodings = new Map<string, string>();
  const [dataFiles, libraryFiles, secrets]: [string[], string[], string[]] = [[], [], []];
  let bytes = 0;
  noteListing(folder, /./);
  try {
    const installed = installedFiles(folder);
    for (const { name, size } of filesUnder(folder, '', [], installed)) {
      if ((bytes += size) > MODULE_BYTES_LIMIT) {
        report.error(at, `"${folder}" holds more than the limit of ${MODULE_BYTES_LIMIT / 1024 / 1024} MiB.`);
        break;
      }
      const [file, isSource, isLibrary] = [join(folder, name), name.endsWith('.py'), installed.has(name)];
      try {
        modules.set(name, readTextFile(file));
        const encoding = isSource ? undefined : markedEncoding(readFileSync(file));
        if (encoding) encodings.set(name, encoding);
      } catch (error) {
        if (!(error instanceof EncodingError)) throw error;
        if (isSource && !isLibrary) report.error({ file, line: error.line, column: error.column }, error.reason);
      }
      if (!isSource || !modules.has(name)) dataFiles.push(name);
      if (isLibrary) libraryFiles.push(name);
      else if (SECRET_NAME.test(name) || SECRET_TEXT.test(modules.get(name) ?? '')) secrets.push(name);
    }
  } catch (error) {
    report.error(at, `Cannot read the modules in "${folder}": ${messageOf(error)}`);
  }
  if (secrets.length > 0) report.warn(at, secretsWarning(folder, secrets));
  return {
    modules: Object.fromEntries(modules),
    dataFiles,
    libraryFiles,
    encodings: Object.fromEntries(encodings),
    hasCompiledModules: dataFiles.some((name) => /\.(so|pyc)$/.test(name)),
  };
}

function secretsWarning(folder: string, names: string[]): string {
  const more = names.length - NAMED_IN_A_WARNING;
  const listed = names.slice(0, NAMED_IN_A_WARNING).join(', ') + (more > 0 ? ` and ${more} more` : '');
  const subject =
    names.length === 1 ? 'a file that looks like a secret' : `${names.length} files that look like secrets`;
  return `"${folder}" holds ${subject}: ${listed}. All that is in this folder is packaged, so move secrets out of it.`;
}

/** Python's name for the encoding of a text that is not plain UTF-8. */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (start === 'efbbbf') return 'utf-8-sig';
  if (/^(fffe|feff)/.test(start)) return 'utf-16';
  return /^00/.test(start) ? 'utf-16-be' : /^..00/.test(start) ? 'utf-16-le' : undefined;
}

/** What `pip install --target` has recorded, and the folders that lead there. */
function installedFiles(folder: string): Set<string> {
  const paths = new Set<string>();
  for (const entry of readdirSync(folder)) {
    const record = join(folder, entry, 'RECORD');
    if (!entry.endsWith('.dist-info') || !statsOf(record)?.isFile()) continue;
    const rows = parse(readFileSync(record), { relax_column_count: true, skip_records_with_error: true });
    for (const [path = ''] of rows) {
      const parts = path.split(/[\\/]/);
      parts.forEach((_, index) => paths.add(parts.slice(0, index + 1).join('/')));
    }
  }
  return paths;
}

/** `above` holds the real paths of the folders that lead here, so that a link back to one is not followed. */
function* filesUnder(
  root: string,
  inner: string,
  above: string[],
  installed: Set<string>,
): Generator<{ name: string; size: number }> {
  const real = realpathSync(join(root, inner));
  const isEnvironment = inner !== '' && ['pyvenv.cfg', 'conda-meta'].some((mark) => statsOf(join(real, mark)));
  if (above.includes(real) || (isEnvironment && !installed.has(inner))) return;
  noteListing(join(root, inner), /./);
  for (const entry of readdirSync(real).sort()) {
    const name = posix.join(inner, entry);
    if (entry === '__pycache__' || ((entry.startsWith('.') || entry === 'node_modules') && !installed.has(name)))
      continue;
    const stats = statsOf(join(root, name));
    if (stats?.isDirectory()) yield* filesUnder(root, name, [...above, real], installed);
    else if (stats?.isFile()) yield { name, size: stats.size };
  }
}

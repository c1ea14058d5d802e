import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { didYouMean } from '../support/did-you-mean.js';
import { KsmlError, messageOf } from '../support/errors.js';
import { readTextFile } from '../support/text-file.js';
import type { DataType, SchemaSource } from '../values/data-type.js';
import type { SchemaLanguage } from './notation.js';

/** Reads a named schema and all that it imports into a type, so that no file is needed at run time. */
export function readSchemaType(name: string, schemas: SchemaLanguage, extension: string, directory: string): DataType {
  const filesFor = (schemaName: string) => shortenings(schemaName).map((stem) => join(directory, stem + extension));
  const sources = new Map<string, SchemaSource | undefined>();

  /** A file that is still being read gives nothing, which cuts an import cycle. */
  function read(path: string): SchemaSource | undefined {
    if (sources.has(path)) return sources.get(path);
    sources.set(path, undefined);
    const text = readTextFile(path);
    const imports: Record<string, SchemaSource> = {};
    for (const imported of namingFile(path, () => schemas.importsOf?.(text) ?? [])) {
      const places = schemas.importsByName
        ? filesFor(imported)
        : [join(dirname(path), imported), join(directory, imported)];
      // An import without a file may be built in. If it is not, the schema's own parser names what is missing.
      const file = places.find(isFile);
      const source = file && read(file);
      if (source) imports[imported] = source;
    }
    return sources.set(path, { language: schemas.language, text, imports }).get(path);
  }

  const path = filesFor(name).find(isFile);
  const source = path && read(path);
  if (source) return namingFile(path, () => schemas.typeOf(source, name.slice(name.lastIndexOf('.') + 1)));
  const files = isFile(directory) || !existsSync(directory) ? [] : readdirSync(directory);
  const others = files.filter((file) => file.endsWith(extension)).map((file) => basename(file, extension));
  throw new KsmlError(`there is no schema file ${name}${extension} in ${directory}.${didYouMean(name, others)}`);
}

/** `a.b.C`, `b.C` and `C`. */
function shortenings(name: string): string[] {
  return name.split('.').map((_, index, parts) => parts.slice(index).join('.'));
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

function namingFile<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new KsmlError(`the schema ${path} is not valid: ${messageOf(error)}`);
  }
}

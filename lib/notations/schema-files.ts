import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { didYouMean } from '../support/did-you-mean.js';
import { KsmlError, messageOf } from '../support/errors.js';
import { EncodingError, readTextFile } from '../support/text-file.js';
import { noteFile, noteListing } from '../support/used-files.js';
import type { DataType, SchemaSource } from '../values/data-type.js';
import type { SchemaLanguage } from './notation.js';

/** Reads a named schema and all that it imports into a type, so that no file is needed at run time. */
export function readSchemaType(name: string, schemas: SchemaLanguage, extension: string, directory: string): DataType {
  const filesFor = (schemaName: string) => shortenings(schemaName).map((stem) => join(directory, stem + extension));
  const sources = new Map<string, SchemaSource | undefined>();
  let files: { path: string; text: string; id?: string }[] | undefined;

  function fileWithId(id: string, importer: string): string | undefined {
    files ??= filesWithin(directory, extension).map((path) => {
      const text = looseText(path);
      return { path, text, id: schemas.idOf?.(text) };
    });
    const [first, ...others] = files.filter((file) => file.id === id);
    const rival = others.find(({ text }) => text !== first?.text);
    if (!rival) return first?.path;
    throw new KsmlError(`the schema ${importer} refers to ${id}, which is the $id of ${first?.path} and ${rival.path}`);
  }

  /** A file that is still being read gives nothing, which cuts an import cycle. */
  function read(path: string): SchemaSource | undefined {
    if (sources.has(path)) return sources.get(path);
    sources.set(path, undefined);
    const text = readSchemaText(path, schemas);
    const imports: Record<string, SchemaSource> = {};
    for (const reference of namingFile(path, () => schemas.importsOf?.(text) ?? [])) {
      const { name: imported, id } = typeof reference === 'string' ? { name: reference, id: undefined } : reference;
      const places = schemas.importsByName
        ? filesFor(imported)
        : [join(dirname(path), imported), join(directory, imported)];
      // An import without a file may be built in. If it is not, the schema's own parser names what is missing.
      const file = places.find(isFile) ?? (id && fileWithId(id, path));
      const source = file && read(file);
      if (source) imports[imported] = source;
    }
    return sources.set(path, { language: schemas.language, text, imports }).get(path);
  }

  const path = filesFor(name).find(isFile);
  const source = path && read(path);
  if (source) return namingFile(path, () => schemas.typeOf(source, name.slice(name.lastIndexOf('.') + 1)));
  const names = isFile(directory) || !existsSync(directory) ? [] : readdirSync(directory);
  const others = names.filter((file) => file.endsWith(extension)).map((file) => basename(file, extension));
  throw new KsmlError(`there is no schema file ${name}${extension} in ${directory}.${didYouMean(name, others)}`);
}

function readSchemaText(path: string, { decode }: SchemaLanguage): string {
  try {
    return readTextFile(path);
  } catch (error) {
    if (!(error instanceof EncodingError) || !decode) throw error;
    try {
      return decode(readFileSync(path));
    } catch {
      // The first error has the line and the column.
      throw error;
    }
  }
}

/** The schema folder can be a project's root, so hidden folders and packages are left out. */
function filesWithin(folder: string, extension: string): string[] {
  noteListing(folder, new RegExp(`^[^.]*$|\\${extension}$`));
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory()
        ? filesWithin(path, extension)
        : path.endsWith(extension) && isFile(path)
          ? [path]
          : [];
    })
    .sort();
}

/** Not every file in the folder is a schema, so the wrong encoding is no error until a file is used. */
function looseText(path: string): string {
  try {
    return readTextFile(path);
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    return readFileSync(path, 'latin1');
  }
}

/** `a.b.C`, `b.C` and `C`. */
function shortenings(name: string): string[] {
  return name.split('.').map((_, index, parts) => parts.slice(index).join('.'));
}

function isFile(path: string): boolean {
  noteFile(path);
  return existsSync(path) && statSync(path).isFile();
}

function namingFile<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw new KsmlError(`the schema ${path} is not valid: ${messageOf(error)}`);
  }
}

// The folders of a project: where its definitions, schemas and modules are.
import { readdirSync, statSync, type Stats } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { noteFile, noteListing } from '../support/used-files.js';
import type { Field } from './fields.js';

const SCHEMA_NAME = /\.(avsc|csv|xsd|proto)$|^[A-Z].*\.json$/;

export function statsOf(path: string): Stats | undefined {
  noteFile(path);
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
  noteListing(folder, SCHEMA_NAME);
  try {
    return readdirSync(folder).some((name) => SCHEMA_NAME.test(name));
  } catch {
    return false;
  }
}

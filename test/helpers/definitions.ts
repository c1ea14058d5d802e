import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { loadProject } from '../../lib/definition/load.js';
import type { Definition, Finding } from '../../lib/definition/model.js';

const root = mkdtempSync(join(tmpdir(), 'definitions-'));
afterAll(() => rmSync(root, { recursive: true }));

/** A definition with every section and every operation. */
export const EVERYTHING = readFileSync(new URL('../definition/fixtures/everything.yaml', import.meta.url), 'utf8');

export const STREAMS = `streams:
  source: { topic: in, keyType: string, valueType: json }
  target: { topic: out, keyType: string, valueType: json }
`;

/** A definition with one pipeline, whose first operation is on line 8. */
export function withOperations(...operations: string[]): string {
  const via = operations.map((operation) => `      - ${operation}\n`).join('');
  return `${STREAMS}pipelines:\n  main:\n    from: source\n    via:\n${via}    to: target\n`;
}

/** Writes the files into a new folder, and gives the path of the first. */
export function writeFiles(files: Record<string, string | Buffer>): string {
  const folder = mkdtempSync(join(root, 'case-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return join(folder, Object.keys(files)[0] ?? '');
}

/** `line:column severity: message`, after the file's name unless that is `definition.yaml`. */
export function brief(findings: Finding[]): string[] {
  return findings.map(({ at, severity, message }) => {
    const file = basename(at.file) === 'definition.yaml' ? '' : `${basename(at.file)}:`;
    return `${file}${at.line}:${at.column} ${severity}: ${message}`;
  });
}

export async function findingsOf(yaml: string | Buffer): Promise<string[]> {
  return brief((await loadProject(writeFiles({ 'definition.yaml': yaml }))).findings);
}

/** A definition that must load without an error. */
export async function definitionOf(yaml: string): Promise<Definition> {
  const { project, findings } = await loadProject(writeFiles({ 'definition.yaml': yaml }));
  expect(brief(findings.filter(({ severity }) => severity === 'error'))).toEqual([]);
  return project!.definitions[0]!;
}

export function ksmlLambda(...args: string[]) {
  return spawnSync(process.execPath, ['bin/ksml-lambda.js', ...args], { encoding: 'utf8' });
}

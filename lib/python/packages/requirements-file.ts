// A requirements file with those that it includes. pip decides what the lines mean.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { formatFinding } from '../../definition/findings.js';
import type { Finding, Position } from '../../definition/model.js';
import { messageOf, SetupError } from '../../support/errors.js';
import { EncodingError, readTextFile } from '../../support/text-file.js';
import { noteFile } from '../../support/used-files.js';

const INCLUDE = /^(?:-[rc]\s*|--(?:requirement|constraint)[\s=]+)["']?(.+?)["']?$/;
/** These say where to look, and the lock holds wherever its files come from. */
const INDEX_OPTION = /^(-[if]|--(index-url|extra-index-url|no-index|find-links|trusted-host))/;
/** A path or a URL, perhaps after the package's name. */
const WHEEL = /^(?:[\w.\s[\],-]+@\s*(?=\w+:))?([^;]+?\.whl)(?![\w/.-])/;

export class RequirementsError extends SetupError {
  readonly finding: Finding;

  constructor(at: Position, message: string) {
    const finding: Finding = { severity: 'error', message, at };
    super(formatFinding(finding));
    this.finding = finding;
  }
}

export interface Requirements {
  file: string;
  /** By absolute path. */
  texts: Record<string, string>;
  /** Those that name a package. */
  lines: { text: string; at: Position }[];
  /** Changes with what is asked for, and not with comments, order or the index. */
  digest: string;
}

export function readRequirements(file: string): Requirements {
  const texts: Requirements['texts'] = {};
  const lines: Requirements['lines'] = [];
  const asked: string[] = [];

  function read(path: string, namedAt: Position, isConstraint: boolean): void {
    if (resolve(path) in texts) return;
    const whole = (texts[resolve(path)] = textOf(path, namedAt));
    for (const { text: written, line } of logicalLines(whole)) {
      const [text, at] = [withVariables(written), { file: path, line, column: 1 }];
      const included = localPath(INCLUDE.exec(text)?.[1]);
      if (included) {
        read(isAbsolute(included) ? included : join(dirname(path), included), at, /^--?c/.test(text));
      } else if (!INDEX_OPTION.test(text)) {
        if (!isConstraint) lines.push({ text, at });
        asked.push(`${isConstraint ? 'constraint ' : ''}${text}${localWheelHash(text, dirname(file))}`);
      }
    }
  }

  read(file, { file, line: 1, column: 1 }, false);
  return { file, texts, lines, digest: sha256(asked.sort().join('\n')) };
}

/** The line that asks for a package, or else the start of the file. */
export function placeOf({ file, lines }: Requirements, project?: string): Position {
  const found = lines.find(({ text }) => canonicalName(/^[\w.-]*/.exec(text)![0]) === project);
  return found?.at ?? { file, line: 1, column: 1 };
}

export function canonicalName(name: string): string {
  return name.toLowerCase().replace(/[-_.]+/g, '-');
}

export function sha256(contents: string | Uint8Array): string {
  return createHash('sha256').update(contents).digest('hex');
}

function textOf(file: string, namedAt: Position): string {
  try {
    return readTextFile(file);
  } catch (error) {
    if (error instanceof EncodingError) {
      throw new RequirementsError({ file, line: error.line, column: error.column }, error.reason);
    }
    const cause = existsSync(file) ? `Cannot read "${file}": ${messageOf(error)}` : `There is no file "${file}".`;
    throw new RequirementsError(namedAt, cause);
  }
}

function* logicalLines(whole: string): Generator<{ text: string; line: number }> {
  let [joined, first] = ['', 1];
  for (const [index, physical] of [...whole.split('\n'), ''].entries()) {
    if (joined === '') first = index + 1;
    const continues = physical.endsWith('\\') && !/^\s*#/.test(physical);
    joined += continues ? physical.slice(0, -1) : physical;
    if (continues) continue;
    const text = joined.replace(/(^|\s)#.*/, '').trim();
    if (text) yield { text, line: first };
    joined = '';
  }
}

/** pip fills in `${NAME}`. A login in a URL is left out, since it does not change what is asked for. */
function withVariables(line: string): string {
  const filled = line.replace(/\$\{([A-Z0-9_]+)\}/g, (whole, name: string) => process.env[name] || whole);
  return filled.replace(/(?<=https?:\/\/)[^/\s]*@/g, '');
}

function localPath(place: string | undefined): string | undefined {
  if (!place || /^https?:/.test(place)) return undefined;
  try {
    return place.startsWith('file:/') ? fileURLToPath(place) : place.replace(/^file:/, '');
  } catch {
    // pip says what is wrong with the URL.
    return undefined;
  }
}

/** A wheel that is built again often keeps its name. */
function localWheelHash(line: string, home: string): string {
  const path = localPath(WHEEL.exec(line)?.[1]);
  if (path) noteFile(resolve(home, path));
  return path && existsSync(resolve(home, path)) ? ` ${sha256(readFileSync(resolve(home, path)))}` : '';
}

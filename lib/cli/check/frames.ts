import { formatFinding } from '../../definition/findings.js';
import type { Finding, Position } from '../../definition/model.js';
import { readTextFile } from '../../support/text-file.js';

const WIDTH = 110;
/** A line of a runner file may hold a password, and reports end up in CI logs. */
const SECRET_VALUE =
  /((?:password|secret|token|jaas|user\.info|credential|\.key\b)[\w.-]*["']?\s*[:=]\s*|:\/\/(?=\S*@)).+/i;

/** Each finding's line, followed by its line of the file with a mark under the column. */
export function withFrames(findings: Finding[]): string[] {
  const files = new Map<string, string[]>();
  return findings.map((finding) => {
    const { file, line } = finding.at;
    if (!files.has(file)) files.set(file, linesOf(file));
    const text = files.get(file)?.[line - 1];
    return [formatFinding(finding), ...(text?.trim() ? frame(text, finding.at) : [])].join('\n');
  });
}

/** An unreadable file gives no lines, because a finding already reports it. */
function linesOf(file: string): string[] {
  try {
    return readTextFile(file).split('\n');
  } catch {
    return [];
  }
}

function frame(text: string, { line, column }: Position): string[] {
  const visible = text.replace(SECRET_VALUE, '$1…').replace(/\p{Cc}/gu, (control) => (control === '\t' ? '→' : '�'));
  const mark = Math.min(column - 1, visible.length);
  const start = mark < WIDTH ? 0 : mark - WIDTH / 2;
  const shown =
    (start > 0 ? '…' : '') + visible.slice(start, start + WIDTH) + (visible.length > start + WIDTH ? '…' : '');
  const gutter = String(line).padStart(5);
  return [`${gutter} | ${shown}`, `${' '.repeat(gutter.length)} | ${' '.repeat(mark - start + (start > 0 ? 1 : 0))}^`];
}

import { distance } from 'fastest-levenshtein';
import type { Finding } from './model.js';

export function formatFinding({ severity, message, at }: Finding): string {
  return `${at.file}:${at.line}:${at.column}: ${severity === 'warning' ? 'warning: ' : ''}${message}`;
}

export function hasErrors(findings: Finding[]): boolean {
  return findings.some((finding) => finding.severity === 'error');
}

/** In the order of the files and their lines, without the repeats that a YAML alias causes. */
export function sortFindings(findings: Finding[]): Finding[] {
  const files = [...new Set(findings.map(({ at }) => at.file))];
  return [...new Map(findings.map((finding) => [formatFinding(finding), finding])).values()].sort(
    ({ at: a }, { at: b }) => files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line || a.column - b.column,
  );
}

/** A sentence to append to a message, or nothing when no candidate is close. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let least = Math.max(word.length > 3 ? 2 : 1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = distance(word.toLowerCase(), candidate.toLowerCase());
    if (edits < least && candidate !== word) [best, least] = [candidate, edits];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

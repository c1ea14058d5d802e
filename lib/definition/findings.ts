import { didYouMean } from '../support/did-you-mean.js';
import type { Finding, Position } from './model.js';
import { StrayKeys } from './stray-keys.js';

/** Collects findings, so that one run reports them all. */
export class Report {
  readonly findings: Finding[] = [];
  /** Rises with every error, and with every use of something that had one. */
  faults = 0;
  readonly strayKeys = new StrayKeys();

  /** Gives `undefined`, so that a reader can report and give up in one statement. */
  error(at: Position, message: string): undefined {
    this.faults++;
    this.findings.push({ severity: 'error', message, at });
  }

  warn(at: Position, message: string): undefined {
    this.findings.push({ severity: 'warning', message, at });
  }
}

export function formatFinding({ severity, message, at }: Finding): string {
  // A message can quote the user's text, and a finding stays one line.
  const line = message.replace(/\p{Cc}+/gu, ' ');
  return `${at.file}:${at.line}:${at.column}: ${severity === 'warning' ? 'warning: ' : ''}${line}`;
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

export { didYouMean };

/** The closest candidate, or else all of them when they are few. */
export function suggest(word: string, candidates: Iterable<string>, otherNames?: Record<string, string>): string {
  const all = [...candidates];
  return (
    didYouMean(word, all, otherNames) || (all.length > 0 && all.length <= 8 ? ` Choose from: ${all.join(', ')}.` : '')
  );
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

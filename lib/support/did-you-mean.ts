import { distance } from 'fastest-levenshtein';

/**
 * A sentence to append to a message, or nothing when no candidate is close. `otherNames` has, by candidate, the words
 * that mean the same, with spaces between them.
 */
export function didYouMean(word: string, among: Iterable<string>, otherNames: Record<string, string> = {}): string {
  const candidates = [...among];
  const meant = candidates.find((each) => Object.hasOwn(otherNames, each) && isAmong(word, otherNames[each]!));
  if (meant !== undefined) return ` Did you mean "${meant}"?`;
  let best: string | undefined;
  let least = Math.max(word.length > 3 ? 2 : 1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    const edits = editsBetween(word.toLowerCase(), candidate.toLowerCase());
    if (edits < least && candidate !== word) [best, least] = [candidate, edits];
  }
  return best === undefined ? '' : ` Did you mean "${best}"?`;
}

/** Case, underscores and hyphens do not count. */
export function isAmong(word: string, names: string): boolean {
  return names.toLowerCase().split(' ').includes(word.toLowerCase().replace(/[_-]/g, ''));
}

/** Two swapped letters count as one edit. */
function editsBetween(a: string, b: string): number {
  const edits = distance(a, b);
  return edits === 2 && [...a].sort().join() === [...b].sort().join() ? 1 : edits;
}

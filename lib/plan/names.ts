import { createHash } from 'node:crypto';

/** Keeps a name that Kafka accepts as it is. Any other gets a digest, so that two never end up the same. */
export function safeName(name: string, maxLength: number): string {
  const cleaned = name.replace(/[^A-Za-z0-9._-]/g, '_');
  if (cleaned === name && name.length <= maxLength) return name;
  const digest = createHash('sha256').update(name).digest('hex').slice(0, 8);
  return `${cleaned.slice(0, maxLength - digest.length - 1)}-${digest}`;
}

/** Hands out each name once. */
export function uniqueNames(): (candidates: string[], preferred?: (name: string) => boolean) => string {
  const taken = new Set<string>();
  return (candidates, preferred) => {
    const free = candidates.filter((candidate) => !taken.has(candidate));
    let name = (preferred && free.find(preferred)) ?? free[0] ?? candidates[0]!;
    for (let ordinal = 2; taken.has(name); ordinal++) name = `${candidates[0]}-${ordinal}`;
    taken.add(name);
    return name;
  };
}

// The lock file names each file that was installed, with its hash, and never the index that it came from.
import { existsSync, writeFileSync } from 'node:fs';
import { join, parse } from 'node:path';
import { z } from 'zod';
import { readTextFile } from '../../support/text-file.js';
import { noteWritten } from '../../support/used-files.js';
import { RequirementsError } from './requirements-file.js';

const lockedWheel = z.object({
  name: z.string(),
  version: z.string(),
  file: z.string().regex(/^[^/\\]+\.(whl|zip)$/),
  sha256: z.string().regex(/^[0-9a-f]{64}$/),
});
const lockSchema = z.object({ requirements: z.string(), platform: z.string(), packages: z.array(lockedWheel) });

export type LockedWheel = z.output<typeof lockedWheel>;
export type RequirementsLock = z.output<typeof lockSchema>;

export function lockPathOf(requirementsFile: string): string {
  const { dir, name } = parse(requirementsFile);
  return join(dir, `${name}.lock.json`);
}

export function readLock(file: string): RequirementsLock | undefined {
  if (!existsSync(file)) return undefined;
  try {
    return lockSchema.parse(JSON.parse(readTextFile(file)));
  } catch {
    const message = 'This lock file is damaged. Restore it, or delete it to have the versions chosen again.';
    throw new RequirementsError({ file, line: 1, column: 1 }, message);
  }
}

export function writeLock(file: string, lock: RequirementsLock): void {
  writeFileSync(file, `${JSON.stringify(lock, null, 2)}\n`);
  noteWritten(file);
}

import { describe, it } from 'vitest';

/** `lack` says what the machine lacks for the suite, if anything. It is then skipped with a warning, and in CI it fails. */
export function describeUnless(lack: string | false | undefined, title: string, suite: () => void): void {
  if (!lack) {
    describe(title, suite);
  } else if (process.env.CI) {
    it(title, () => {
      throw new Error(`CI must not skip this suite: ${lack}.`);
    });
  } else {
    process.stderr.write(`\nSKIPPED "${title}": ${lack}.\n`);
    describe.skip(title, suite);
  }
}

import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { folderWith } from '../../helpers/run.js';

it('leaves Node resolving symlinks after it has opened a pipe', () => {
  const folder = folderWith({ 'real/a.js': '', 'real/b.js': '' });
  symlinkSync(join(folder, 'real'), join(folder, 'link'));
  const script = `
    import { realpathSync } from 'node:fs';
    import { openInput } from ${JSON.stringify(new URL('../../../dist/lib/cli/run/input.js', import.meta.url))};
    await import('./real/a.js');
    openInput('-');
    console.log(import.meta.resolve('./link/b.js').endsWith('/real/b.js'), realpathSync('link').endsWith('real'));`;

  const printed = execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd: folder, input: '' });

  expect(String(printed)).toBe('true true\n');
});

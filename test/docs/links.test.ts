import { cpSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { writeFiles } from '../helpers/definitions.js';
import { deadLinksIn } from './pages.js';

describe('the links of the documentation', () => {
  it('all lead to a file and a heading', () => expect(deadLinksIn('.')).toEqual([]));

  // test/infra/install.slow.test.ts confirms this on what npm really packs.
  it('stay within the files that package.json ships', () => {
    const root = dirname(writeFiles({ 'README.md': readFileSync('README.md') }));
    const { files } = JSON.parse(readFileSync('package.json', 'utf8'));
    for (const path of files.filter((name) => name !== 'dist')) cpSync(path, join(root, path), { recursive: true });
    expect(deadLinksIn(root)).toEqual([]);
  });

  it('are found dead in whatever way they are written', () => {
    const readme = writeFiles({
      'README.md': [
        '[live](docs/a.md#the-run-command) [again](docs/a.md#the-run-command-1) [web](https://example.org)',
        '[file](docs/b.md) [own](#absent) ![picture](a.png) <img src="b.png"> [by name][name]',
        '| Page |\n|---|\n| [cell](docs/a.md#comment) |',
        '[name]: docs/c.md',
      ].join('\n\n'),
      'docs/a.md': '# The `run` command\n\n## The run command\n\n```sh\n# comment\n```\n\n[up](README.md)',
      'examples/a.yaml': '',
    });
    expect(deadLinksIn(dirname(readme))).toEqual([
      ...['docs/b.md', '#absent', 'a.png', 'b.png', 'docs/c.md', 'docs/a.md#comment'].map(
        (link) => `README.md: ${link}`,
      ),
      'docs/a.md: README.md',
    ]);
  });
});

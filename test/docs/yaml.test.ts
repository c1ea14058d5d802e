import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { checkSources } from '../../lib/cli/check/check.js';
import { DEFINITION_KEYS } from '../../lib/definition/language/sections.js';
import { brief, withOperations, writeFiles } from '../helpers/definitions.js';

const markdownIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => `${folder}/${name}`);

const examples = ['README.md', ...markdownIn('docs'), ...markdownIn('examples')].filter(existsSync).flatMap((page) => {
  const text = readFileSync(page, 'utf8');
  return [...text.matchAll(/^( *)```ya?ml\n(.*?)^\1```/gms)].map((match) => ({
    place: `${page}:${text.slice(0, match.index).split('\n').length}`,
    yaml: match[2]!,
  }));
});

describe('the YAML examples in the documentation', () => {
  it('are found', () => expect(examples.length).toBeGreaterThan(3));

  it.each(examples)('$place is valid, and as a definition or runner file it passes check', async ({ yaml }) => {
    const tree = parse(yaml);
    const isSuiteOrService = ['tests', 'service', 'custom'].some((key) => key in tree);
    if (isSuiteOrService || !Object.keys(tree).some((key) => key === 'ksml' || key in DEFINITION_KEYS)) return;

    // An excerpt of a runner file may leave its definitions out, and one of a definition its pipelines.
    const listed = Object.values(tree.ksml?.definitions ?? {}).filter((file) => typeof file === 'string');
    const file = writeFiles({
      'definition.yaml': yaml,
      ...Object.fromEntries(listed.map((name) => [name, withOperations()])),
    });
    const findings = brief(await checkSources([file]));
    // The example of a package is checked without its requirements file.
    const expected = /needs "definitions"|no pipeline and no producer|no module "dateutil"/;
    expect(findings.filter((line) => !expected.test(line))).toEqual([]);
  });
});

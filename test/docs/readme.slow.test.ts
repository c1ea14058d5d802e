import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { CHECKOUT, succeed } from '../helpers/serverless.js';
import { blocksOf } from './pages.js';
import { expectTranscript } from './transcript.js';

const blocks = blocksOf('README.md');
const inLanguage = (name: string) => blocks.filter(({ language }) => language === name);

describe('the README', () => {
  it('starts with the definition of an example, and what it prints', async () => {
    const [definition, transcript] = blocks;
    expect(definition!.text).toBe(readFileSync('examples/page-visits/definition.yaml', 'utf8'));
    expect(inLanguage('console')).toEqual([transcript]);
    await expectTranscript(transcript!, CHECKOUT);
  });

  it('shows the graph that its command draws', async () => {
    const [graph] = inLanguage('mermaid');
    const command = blocks[blocks.indexOf(graph!) - 1]!.text;
    expect((await succeed(['sh', '-c', command], CHECKOUT)).output).toBe(graph!.text);
  });
});

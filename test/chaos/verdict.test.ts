import { expect, it } from 'vitest';
import type { InputRecord } from '../../lib/kafka/client.js';
import { Verdict } from './verdict.js';

const EXPECTED = new Map([['k', ['1', '2', '3'].map((id) => ({ id, content: '' }))]]);

/** Each word is an id, then a nonce. */
async function verdictOn(words: string): Promise<Verdict> {
  const records = words.split(' ').map(([id, nonce]) => {
    const value = Buffer.from(JSON.stringify({ id, content: '', nonce }));
    return { key: Buffer.from('k'), value, partition: 0, timestamp: 1 } as InputRecord;
  });
  const verdict = new Verdict();
  await verdict.check('out', EXPECTED, records);
  return verdict;
}

it('lets identical duplicates pass, and counts them', async () => {
  expect(await verdictOn('1a 2a 1a 2a 3a')).toMatchObject({ examples: [], results: 3, identicalDuplicates: 2 });
});

it.each([
  ['lost', '1a 3a'],
  ['appliedTwice', '1a 2a 3a 4a'],
  ['differingDuplicates', '1a 2a 2b 3a'],
  ['outOfOrder', '2a 1a 3a'],
  ['staleKeys', '1a 2a 3a 2a'],
])('finds what is %s', async (violation, words) => {
  const { violations, examples } = await verdictOn(words);

  expect(Object.entries(violations).filter(([, count]) => count > 0)).toEqual([[violation, 1]]);
  expect(examples).toEqual([expect.stringContaining(violation)]);
});

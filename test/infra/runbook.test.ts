import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { runDefinition } from '../helpers/run.js';
import { copy } from './fixtures.js';

it("the runbook's runner file writes one topic's dead letters back as they were", async () => {
  const runbook = readFileSync(new URL('../../docs/runbook.md', import.meta.url), 'utf8');
  const broken = { keyBase64: btoa('k'), valueBase64: btoa('{broken'), timestamp: 5, headers: { trace: 't' } };
  const settings = { deadLetterTopic: 'shop.dead-letters' };
  const deadLetters = [];
  for (const topic of ['orders', 'other']) {
    const { raw } = await runDefinition(copy(topic), [broken], { settings });
    deadLetters.push(
      ...raw.map(({ key, value, timestamp, headers }) => ({
        keyBase64: key!.toString('base64'),
        valueBase64: value!.toString('base64'),
        timestamp,
        headers: Object.fromEntries(headers.map((header) => [header.key, String(header.value)])),
      })),
    );
  }
  expect(deadLetters).toHaveLength(2);

  const { raw } = await runDefinition('', deadLetters, {
    runner: /## Replaying dead letters.*?```yaml\n(.*?)```/s.exec(runbook)![1]!,
  });
  expect(raw).toMatchObject([
    {
      topic: 'orders',
      key: Buffer.from('k'),
      value: Buffer.from('{broken'),
      timestamp: 5,
      headers: [{ key: 'trace', value: Buffer.from('t') }],
    },
  ]);
});

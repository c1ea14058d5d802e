import { ESLint } from 'eslint';
import { expect, it } from 'vitest';

async function messagesFor(filePath: string, text: string): Promise<string[]> {
  const [result] = await new ESLint().lintText(text, { filePath });
  return result!.messages.filter(({ ruleId }) => ruleId === 'layout/imports').map(({ message }) => message);
}

it.each([
  "import '../task/budget.js';",
  "import type { Budget } from '../task/budget.js';",
  "export type * as budget from '../task/budget.js';",
  "export type Budget = import('../task/budget.js').Budget;",
  "/`/.test(''); await import('../task/budget.js');",
])('refuses an import against the order of folders: %s', async (text) => {
  expect(await messagesFor('lib/values/text.ts', text)).toEqual(['lib/values may not import lib/task.']);
});

it('refuses a circle, also of types alone', async () => {
  const messages = await messagesFor('lib/task/budget.ts', "import type { Pipeline } from './pipeline.js';");

  expect(messages).toEqual([expect.stringContaining('These imports form a circle')]);
});

it('accepts an import that follows the order', async () => {
  expect(await messagesFor('lib/task/budget.ts', "import '../values/text.js';")).toEqual([]);
});

import { expect, it } from 'vitest';
import { bundle } from '../../../infra/bundle.js';

it('keeps the report and its layout library out of the handlers', async () => {
  const code = Object.values(await bundle(['pipeline', 'producer', 'state', 'topics'], [])).map((file) =>
    Buffer.from(file).toString().replaceAll('\\\n', ''),
  );
  const has = (text: string) => code.some((file) => file.includes(text));
  expect(['without a match in the table', 'ranksep', 'A report of ksml-lambda'].map(has)).toEqual([true, false, false]);
});

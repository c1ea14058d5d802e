import { expect, it, vi } from 'vitest';
import { dynamoDb } from '../helpers/run.js';

it('gives each call its own answer when the wake-up of the call before comes late', async () => {
  const { table } = await dynamoDb.createTable();
  const keys = ['first', 'second'].map((pk) => ({ pk, sk: '-' }));
  await table.putMany(keys);
  vi.spyOn(Atomics, 'wait').mockReturnValueOnce('ok');

  expect(keys.flatMap((key) => table.getManyBlocking([key]))).toMatchObject(keys);
});

import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { operatorRegistry, registryFile } from '../../scripts/operator-registry.js';

it('the registry of operators is what `npm run generate` writes', () => {
  expect(readFileSync(registryFile, 'utf8')).toBe(operatorRegistry());
});

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';

const EXPORTED_TYPE = /^export (?:declare |abstract )*(?:interface|type|class|enum) (\w+)/gm;

it('no two exported types share a name', () => {
  const types = ['lib', 'functions', 'infra']
    .flatMap((folder) => readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file)))
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => [...readFileSync(file, 'utf8').matchAll(EXPORTED_TYPE)].map(([, name]) => ({ name, file })));
  expect(types.length).toBeGreaterThan(100);
  expect(types.filter((type) => types.some((other) => other !== type && other.name === type.name))).toEqual([]);
});

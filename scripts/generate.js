// Writes the registry of operators, and the editor schema and the tables of the language reference.
import { readFileSync, writeFileSync } from 'node:fs';
import { build } from './build.js';
import { operatorRegistry, registryFile } from './operator-registry.js';

writeFileSync(registryFile, operatorRegistry());
await build();
const { definitionSchema } = await import('../dist/lib/definition/language/json-schema.js');
const { withCurrentTables } = await import('../dist/lib/definition/language/reference.js');

const reference = new URL('../docs/language.md', import.meta.url);
writeFileSync(reference, withCurrentTables(readFileSync(reference, 'utf8')));
writeFileSync(
  new URL('../definition.schema.json', import.meta.url),
  `${JSON.stringify(definitionSchema(), null, 2)}\n`,
);

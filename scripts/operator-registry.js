import { readdirSync, readFileSync } from 'node:fs';

const folder = new URL('../lib/operators/', import.meta.url);
export const registryFile = new URL('registry.ts', folder);

/** An operator is an exported function that is named after the node that it is wired for. */
const OPERATOR = /^export function (\w+)\([^)]*: Wiring<'\1'>/m;

export function operatorRegistry() {
  const files = readdirSync(folder).filter((file) => file.endsWith('.ts'));
  const lines = files
    .sort()
    .filter((file) => OPERATOR.test(readFileSync(new URL(file, folder), 'utf8')))
    .map((file) => `export * from './${file.replace(/ts$/, 'js')}';\n`);
  return `// Written by \`npm run generate\` from the files of this folder.\n${lines.join('')}`;
}

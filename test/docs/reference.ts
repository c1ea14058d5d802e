// The examples of the language reference, which share the declarations in its first block.
import { parse, parseDocument } from 'yaml';
import { blocksOf } from './pages.js';

export const REFERENCE = 'docs/language.md';

const SHARED = blocksOf(REFERENCE)[0]!.text;

export const indented = (text: string, spaces: number) => text.replace(/^(?=.)/gm, ' '.repeat(spaces));

/** Makes a whole definition. It works on documents, since an `expression` depends on how YAML has quoted it. */
export function withSharedDeclarations(example: string): string {
  const definition = parseDocument(
    'from' in parse(example) ? `pipelines:\n  example:\n${indented(example, 4)}` : example,
  );
  for (const section of parseDocument(SHARED).contents.items) {
    for (const { key, value } of section.value.items) definition.setIn([section.key.value, key.value], value);
  }
  return definition.toString({ lineWidth: 0 });
}

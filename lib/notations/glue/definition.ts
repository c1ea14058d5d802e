import { SetupError } from '../../support/errors.js';
import type { SchemaSource } from '../../values/data-type.js';

/** How the schemas of one language stand in Glue, which has no references between schemas. */
export interface GlueDefinitions {
  /** The text to register. Throws `SetupError` if the schema cannot stand alone. */
  of(source: SchemaSource): string;
  /** Equal for two texts of one schema. Java's serializer registers a text that it has generated, not the file's. */
  canonical(definition: string): string;
}

export function refuseImports({ imports = {} }: SchemaSource): void {
  const [name] = Object.keys(imports);
  if (name === undefined) return;
  throw new SetupError(
    `AWS Glue Schema Registry has no references, so this schema cannot import ${name}. Put all of it in one file.`,
  );
}

/** Valid JSON without its white space, as Java's serializer registers it. */
export function compactJson(text: string): string {
  return text.replace(/("[^"\\]*(?:\\.[^"\\]*)*")|\s+/g, '$1');
}

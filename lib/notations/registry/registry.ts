import { SetupError } from '../../support/errors.js';
import type { SchemaSource } from '../../values/data-type.js';
import type { NotationContext } from '../notation.js';
import type { UnregisteredSchema, Reference, RegistryApi, Version } from './api.js';
import { apicurioApi } from './apicurio.js';
import { confluentApi } from './confluent.js';
import { schemaChoiceOf, RegistrySettings, type SchemaChoice } from './settings.js';

const MAX_REFERENCE_DEPTH = 50;

/** Schemas and their references in either vendor's registry. An id's schema never changes, so it is fetched once. */
export class Registry {
  readonly choice: SchemaChoice;
  private readonly api: RegistryApi;
  private readonly sources = new Map<number, SchemaSource>();

  constructor(
    private readonly language: SchemaSource['language'],
    context: NotationContext,
  ) {
    const settings = new RegistrySettings(context);
    this.choice = schemaChoiceOf(settings, language === 'AVRO');
    this.api = context.vendor === 'apicurio' ? apicurioApi(settings) : confluentApi(settings);
  }

  source(id: number, depth = 0): SchemaSource | undefined {
    const known = this.sources.get(id);
    if (known) return known;
    const content = this.api.content(id);
    if (!content) return undefined;
    if (depth > MAX_REFERENCE_DEPTH) throw new SetupError(`the references of schema ${id} in the registry never end`);
    const imports = content.references.map(
      (reference) => [reference.name, this.referenced(reference, depth + 1)] as const,
    );
    const source = { language: this.language, text: content.text, imports: Object.fromEntries(imports) };
    this.sources.set(id, source);
    return source;
  }

  latestId(subject: string): number | undefined {
    return this.api.latest(subject)?.id;
  }

  /** The id of this very schema under a subject, which is registered first if the settings allow that. */
  idOf(subject: string, source: SchemaSource): number {
    return this.versionOf(subject, source, false).id;
  }

  private referenced(reference: Reference, depth: number): SchemaSource {
    const version = this.api.version(reference);
    const source = version && this.source(version.id, depth);
    if (source) return source;
    throw new SetupError(
      `the registry lacks version ${reference.version} of "${reference.subject}", which a schema refers to`,
    );
  }

  /** An import is registered under its own name, as the Java serializers do. */
  private versionOf(subject: string, source: SchemaSource, isImport: boolean): Version {
    const references = Object.entries(source.imports ?? {}).map(([name, imported]) => {
      const { version, group } = this.versionOf(name, imported, true);
      return { name, subject: name, version, group };
    });
    const draft: UnregisteredSchema = { language: this.language, text: source.text, references };
    const registered = this.choice.write === 'register' ? this.api.register(subject, draft) : undefined;
    // Confluent may answer a registration with the id alone, and a reference needs the version.
    const version = registered && (registered.version || !isImport) ? registered : this.api.find(subject, draft);
    if (version) return version;
    throw new SetupError(
      `the registry does not have this schema under "${subject}". Register it, or set ${this.choice.autoRegisterKey} to true.`,
    );
  }
}

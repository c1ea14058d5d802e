import { SetupError } from '../../support/errors.js';
import type { SchemaSource } from '../../values/data-type.js';
import type { Side } from '../codec.js';
import type { NotationContext } from '../notation.js';
import type { UnregisteredSchema, Reference, RegistryApi, SchemaRegistry, Version, Writing } from './api.js';
import { apicurioApi } from './apicurio.js';
import { confluentApi } from './confluent.js';
import { numberedFrame, type Frame } from './frames.js';
import { schemaChoiceOf, RegistrySettings, type SchemaChoice } from './settings.js';

const MAX_REFERENCE_DEPTH = 50;

/** Confluent's or Apicurio's registry. An id's schema never changes, so it is fetched once. */
export class Registry implements SchemaRegistry<number> {
  readonly frame: Frame<number>;
  private readonly choice: SchemaChoice;
  private readonly api: RegistryApi;
  private readonly sources = new Map<number, SchemaSource>();
  /** By subject: its latest version, and the writers' schemas that are known to be no newer. */
  private readonly latest = new Map<string, { id?: number; writerIds: Set<number> }>();

  constructor(
    private readonly language: SchemaSource['language'],
    private readonly context: NotationContext,
  ) {
    const settings = new RegistrySettings(context);
    this.choice = schemaChoiceOf(settings, language === 'AVRO');
    this.api = context.vendor === 'apicurio' ? apicurioApi(settings) : confluentApi(settings);
    this.frame = numberedFrame(this.choice.idBytes, context.name, language);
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

  /** KSML reads bare Avro as the subject's latest version. */
  readerId(writerId: number, topic: string, side: Side): number | undefined {
    if (this.language !== 'AVRO') return undefined;
    const subject = `${topic}-${side}`;
    let latest = this.latest.get(subject);
    // Subjects share ids, so an id does not show which version is newer. One that is new here may be the latest.
    if (!latest || (latest.id !== writerId && !latest.writerIds.has(writerId))) {
      const id = this.api.latest(subject)?.id;
      latest = { id, writerIds: (latest?.writerIds ?? new Set<number>()).add(writerId) };
      this.latest.set(subject, latest);
    }
    return latest.id === writerId ? undefined : latest.id;
  }

  writerId({ topic, side, isBare, recordName, own }: Writing): number {
    const { write, autoRegisterKey } = this.choice;
    const subject = this.choice.subject(topic, side, recordName);
    let id = typeof write === 'number' ? write : undefined;
    if (isBare || write === 'latest') id ??= this.api.latest(subject)?.id;
    // A bare topic whose subject is empty takes the record's own schema, if that came with one.
    if (write !== 'latest' && own) id ??= this.idOf(subject, own());
    if (id !== undefined) return id;
    const otherwise = isBare
      ? `name a schema file, as in "${this.context.name}:Order"`
      : `set ${autoRegisterKey} to true`;
    throw new SetupError(`the registry has no schema under "${subject}". Register one, or ${otherwise}.`);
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

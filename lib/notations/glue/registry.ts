import type { DataFormat } from '@aws-sdk/client-glue';
import { DataError, ServiceError, SetupError } from '../../support/errors.js';
import type { SchemaSource } from '../../values/data-type.js';
import type { Side } from '../codec.js';
import type { NotationContext } from '../notation.js';
import type { SchemaRegistry, Writing } from '../registry/api.js';
import { glueFrame, notationFamily, type Frame } from '../registry/frames.js';
import { GlueApi, type GlueVersion } from './api.js';
import type { GlueDefinitions } from './definition.js';
import { AUTO_REGISTER_KEY, glueSettingsOf, type GlueSettings } from './settings.js';

/** Each costs a request, once for an instance. */
const SEARCHED_VERSIONS = 50;

export class GlueRegistry implements SchemaRegistry<string> {
  readonly frame: Frame<string>;
  private readonly settings: GlueSettings;
  private readonly api: GlueApi;
  private readonly versions = new Map<string, GlueVersion>();
  /** By schema name: the sides that are written under it, and whether one of them took its latest version. */
  private readonly uses = new Map<string, { sides: Set<Side>; tookLatest: boolean }>();

  constructor(
    private readonly language: SchemaSource['language'],
    private readonly definitions: GlueDefinitions,
    private readonly context: NotationContext,
  ) {
    this.settings = glueSettingsOf(context);
    this.api = new GlueApi(this.settings);
    this.frame = glueFrame(this.settings.compresses, context.name, language);
  }

  source(id: string): SchemaSource {
    const version = this.versions.get(id) ?? this.api.versionById(id);
    if (!version) throw new DataError(`unknown schema id ${id}: Glue does not have it in this account and region`);
    this.versions.set(id, version);
    if (version.format === this.language) return { language: this.language, text: version.definition, imports: {} };
    throw new DataError(
      `schema ${id} in the registry has the format ${version.format}: use the notation glue_${notationFamily(version.format)}`,
    );
  }

  /** Like Java's deserializer, a type without a schema leaves each record as it was written. */
  readerId(): undefined {
    return undefined;
  }

  writerId({ topic, side, isBare, own }: Writing): string {
    const name = this.settings.schemaName ?? topic;
    const use = this.uses.get(name) ?? { sides: new Set(), tookLatest: false };
    this.uses.set(name, use);
    // The latest version of a name that keys and values share could be the other side's.
    const isShared = use.sides.add(side).size > 1;
    const source = own?.();
    const definition = source && this.definitions.of(source);
    const found = definition && this.find(name, definition);
    const latest = found || !isBare || isShared ? undefined : this.latestId(name);
    use.tookLatest ||= latest !== undefined;
    if (isShared && (use.tookLatest || !definition)) {
      throw new SetupError(
        `keys and values share the schema "${name}", so its latest version cannot stand for either. ` +
          'Name their schema files, or give each a notation with its own schemaName.',
      );
    }
    const id = found ?? latest;
    if (id) return this.fetched(id);
    if (definition && this.settings.registers) {
      return this.fetched(this.api.register(name, definition, this.language as DataFormat));
    }
    const registry = `the Glue registry "${this.settings.registryName}"`;
    throw new SetupError(
      definition
        ? `${registry} does not have this schema under "${name}". Register it, or set ${AUTO_REGISTER_KEY} to true.`
        : `${registry} has no schema "${name}". Register one, or name a schema file, as in "${this.context.name}:Order".`,
    );
  }

  /** A version that Glue has just named and cannot show yet is no fault of the record. */
  private fetched(id: string): string {
    const version = this.versions.get(id) ?? this.api.versionById(id);
    if (!version) throw new ServiceError(`Glue does not show the schema version ${id} yet`);
    this.versions.set(id, version);
    return id;
  }

  /** A key's bytes hold the version's id, so a version that another producer registered must be found, not repeated. */
  private find(name: string, definition: string): string | undefined {
    const exact = this.api.find(name, definition);
    if (exact) return exact;
    const wanted = this.definitions.canonical(definition);
    for (const version of this.available(name)) if (this.canonicalOf(version) === wanted) return version.id;
    return undefined;
  }

  private canonicalOf({ definition }: GlueVersion): string | undefined {
    try {
      return this.definitions.canonical(definition);
    } catch {
      // A version that cannot be parsed is not the one that is looked for.
      return undefined;
    }
  }

  private latestId(name: string): string | undefined {
    const [latest] = this.available(name);
    return latest?.id;
  }

  /** The newest comes first. A deleted version leaves a gap in the numbers. */
  private *available(name: string): Generator<GlueVersion> {
    const latest = this.api.versionByNumber(name, 'latest');
    if (!latest) return;
    if (latest.format !== this.language) {
      throw new SetupError(
        `the Glue schema "${name}" has the format ${latest.format}, so ${this.context.name} cannot write with it. ` +
          'Change the notation, or give it another schemaName.',
      );
    }
    for (let number = latest.number; number > Math.max(latest.number - SEARCHED_VERSIONS, 0); number--) {
      const version = number === latest.number ? latest : this.api.versionByNumber(name, number);
      if (version?.status !== 'AVAILABLE') continue;
      this.versions.set(version.id, version);
      yield version;
    }
  }
}

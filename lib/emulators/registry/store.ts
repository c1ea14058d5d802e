import { normalise, type UnregisteredSchema } from '../../notations/registry/api.js';
import type { SchemaSource } from '../../values/data-type.js';

export type StoredSchema = UnregisteredSchema & { id: number };

export interface StoredVersion {
  subject: string;
  version: number;
  schema: StoredSchema;
}

/** Equal content has one id under every subject. It serves as Apicurio's content id and global id too. */
export class SchemaStore {
  private readonly schemas: StoredSchema[] = [];
  private readonly byContent = new Map<string, StoredSchema>();
  private readonly versions = new Map<string, StoredVersion[]>();

  subjects(): string[] {
    return [...this.versions.keys()];
  }

  versionsOf(subject: string): StoredVersion[] {
    return this.versions.get(subject) ?? [];
  }

  schema(id: number): StoredSchema | undefined {
    return this.schemas[id - 1];
  }

  version(subject: string, version: string): StoredVersion | undefined {
    const versions = this.versionsOf(subject);
    return /^(?:-1|latest|branch=latest)$/.test(version) ? versions.at(-1) : versions[Number(version) - 1];
  }

  find(subject: string, candidate: UnregisteredSchema): StoredVersion | undefined {
    const schema = this.byContent.get(contentKey(candidate));
    return this.versionsOf(subject).find((version) => version.schema === schema);
  }

  register(subject: string, candidate: UnregisteredSchema): StoredVersion {
    // This throws if the schema refers to one that is not registered.
    this.sourceOf(candidate);
    const key = contentKey(candidate);
    const schema = this.byContent.get(key) ?? { ...candidate, id: this.schemas.length + 1 };
    this.byContent.set(key, (this.schemas[schema.id - 1] = schema));
    const versions = this.versionsOf(subject);
    const version = this.find(subject, candidate) ?? { subject, version: versions.length + 1, schema };
    versions[version.version - 1] = version;
    this.versions.set(subject, versions);
    return version;
  }

  sourceOf({ language, text, references }: UnregisteredSchema): SchemaSource {
    const imports = references.map(({ name, subject, version }) => {
      const referenced = this.version(subject, version);
      if (!referenced)
        throw new Error(`the reference "${name}" is to version ${version} of "${subject}", which does not exist`);
      return [name, this.sourceOf(referenced.schema)];
    });
    return { language, text, imports: Object.fromEntries(imports) };
  }
}

function contentKey(candidate: UnregisteredSchema): string {
  return JSON.stringify([
    candidate.language,
    normalise(candidate),
    candidate.references.map(({ name, subject, version }) => [name, subject, version]),
  ]);
}

// Apicurio Registry's core API, versions 2 and 3. The URL's last part says which.
import { normalise, type UnregisteredSchema, type Reference, type RegistryApi, type Version } from './api.js';
import { connectionOf, type RegistrySettings } from './settings.js';
import { RegistryHttp, type Post } from './transport.js';

interface Metadata {
  contentId: number;
  globalId: number;
  version: string;
  groupId?: string;
}

interface ArtifactReference {
  name: string;
  groupId?: string | null;
  artifactId: string;
  version: string;
}

const API_PATH = /\/apis\/registry\/v([23])$/;
const PAGE_SIZE = 100;
const DEFAULT_GROUP = 'default';
/** What to do when the artifact exists, in version 3's words, by version 2's. */
const IF_EXISTS_V3: Record<string, string> = {
  FAIL: 'FAIL',
  UPDATE: 'CREATE_VERSION',
  RETURN: 'FIND_OR_CREATE_VERSION',
  RETURN_OR_UPDATE: 'FIND_OR_CREATE_VERSION',
};

export function apicurioApi(settings: RegistrySettings): RegistryApi {
  const connection = connectionOf(settings);
  const urls = connection.urls.map((url) => (API_PATH.test(url) ? url : `${url}/apis/registry/v2`));
  const Api = urls[0]?.endsWith('3') ? ApicurioV3 : ApicurioV2;
  return new Api(new RegistryHttp({ ...connection, urls }), settings);
}

abstract class Apicurio implements RegistryApi {
  /** What follows a version's path for its metadata, and an artifact's path for its latest version. */
  protected abstract readonly paths: { metadata: string; latest: string };
  protected readonly group: string;
  protected readonly ifExists: string;
  private readonly idField: 'contentId' | 'globalId';

  constructor(
    protected readonly transport: RegistryHttp,
    settings: RegistrySettings,
  ) {
    this.group = settings.text('apicurio.registry.artifact.group-id') ?? DEFAULT_GROUP;
    this.ifExists = settings.text('apicurio.registry.auto-register.if-exists') ?? 'RETURN_OR_UPDATE';
    this.idField = settings.text('apicurio.registry.use-id') === 'globalId' ? 'globalId' : 'contentId';
  }

  abstract register(subject: string, draft: UnregisteredSchema): Version;
  protected abstract search(subject: string, draft: UnregisteredSchema): Version | undefined;

  /** A search by content takes no references in version 3, or in version 2 before 2.4.2. */
  find(subject: string, draft: UnregisteredSchema): Version | undefined {
    if (draft.references.length === 0) return this.search(subject, draft);
    const targets = (references: Reference[]) =>
      references.map(({ name, group, subject, version }) => JSON.stringify([name, group, subject, version])).sort();
    const isSame = ({ id }: Version) => {
      const content = this.content(id);
      if (!content || targets(content.references).join() !== targets(draft.references).join()) return false;
      return normalise({ language: draft.language, text: content.text }) === normalise(draft);
    };
    return this.versionsOf(subject).findLast(isSame);
  }

  /** The oldest comes first. */
  private versionsOf(subject: string): Version[] {
    const all: Metadata[] = [];
    for (;;) {
      const page = this.transport.json<{ count: number; versions: Metadata[] }>(
        `${this.artifact(subject)}/versions?offset=${all.length}&limit=${PAGE_SIZE}`,
        ({ versions }) => Array.isArray(versions) && versions.every(this.isMetadata),
      );
      all.push(...(page?.versions ?? []));
      if (!page?.versions.length || !(all.length < page.count)) break;
    }
    return all.sort((a, b) => a.globalId - b.globalId).flatMap((metadata) => this.versionOf(metadata) ?? []);
  }

  version({ subject, version, group }: Omit<Reference, 'name'>): Version | undefined {
    const path = `${this.artifact(subject, group)}/versions/${encodeURIComponent(version)}`;
    return this.versionAt(path + this.paths.metadata);
  }

  latest(subject: string): Version | undefined {
    return this.versionAt(this.artifact(subject) + this.paths.latest + this.paths.metadata);
  }

  content(id: number): ReturnType<RegistryApi['content']> {
    const path = `/ids/${this.idField}s/${id}`;
    const text = this.transport.text(path);
    if (text === undefined) return undefined;
    const found = this.transport.json<ArtifactReference[]>(`${path}/references`, Array.isArray) ?? [];
    const references = found.map(({ name, groupId, artifactId, version }) => {
      return { name, group: groupId ?? DEFAULT_GROUP, subject: artifactId, version };
    });
    return { text, references };
  }

  protected artifacts(group = this.group): string {
    return `/groups/${encodeURIComponent(group)}/artifacts`;
  }

  protected artifact(subject: string, group?: string): string {
    return `${this.artifacts(group)}/${encodeURIComponent(subject)}`;
  }

  protected isMetadata = (metadata?: Metadata): boolean => Number.isInteger(metadata?.[this.idField]);

  protected versionOf(metadata: Metadata | undefined): Version | undefined {
    return metadata && { id: metadata[this.idField], version: metadata.version, group: metadata.groupId ?? this.group };
  }

  protected versionAt(path: string, post?: Post): Version | undefined {
    return this.versionOf(this.transport.json<Metadata>(path, this.isMetadata, post));
  }
}

class ApicurioV2 extends Apicurio {
  protected readonly paths = { metadata: '/meta', latest: '' };

  protected search(subject: string, draft: UnregisteredSchema): Version | undefined {
    const headers = { 'content-type': mediaTypeOf(draft) };
    return this.versionAt(`${this.artifact(subject)}/meta?canonical=true`, { headers, body: draft.text });
  }

  register(subject: string, draft: UnregisteredSchema): Version {
    const path = `${this.artifacts()}?canonical=true&ifExists=${encodeURIComponent(this.ifExists)}`;
    const headers = {
      'content-type': 'application/create.extended+json',
      'x-registry-artifactid': subject,
      'x-registry-artifacttype': draft.language,
    };
    // Before 2.4.2, a reference to the default group by its name leads nowhere.
    const body = JSON.stringify(contentOf(draft, null));
    return this.versionAt(path, { headers, body }) ?? this.transport.unexpected(path);
  }
}

class ApicurioV3 extends Apicurio {
  protected readonly paths = { metadata: '', latest: '/versions/branch=latest' };

  protected search(subject: string, draft: UnregisteredSchema): Version | undefined {
    const query = new URLSearchParams({
      canonical: 'true',
      artifactType: draft.language,
      groupId: this.group,
      artifactId: subject,
      orderby: 'globalId',
      order: 'desc',
    });
    const answer = this.transport.json<{ versions: Metadata[] }>(
      `/search/versions?${query}`,
      ({ versions }) => Array.isArray(versions) && versions.every(this.isMetadata),
      { headers: { 'content-type': mediaTypeOf(draft) }, body: draft.text },
    );
    return this.versionOf(answer?.versions[0]);
  }

  register(subject: string, draft: UnregisteredSchema): Version {
    const ifExists = encodeURIComponent(IF_EXISTS_V3[this.ifExists] ?? this.ifExists);
    const path = `${this.artifacts()}?canonical=true&ifExists=${ifExists}`;
    const firstVersion = { content: { ...contentOf(draft, DEFAULT_GROUP), contentType: mediaTypeOf(draft) } };
    const answer = this.transport.json<{ version: Metadata }>(path, ({ version }) => this.isMetadata(version), {
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ artifactId: subject, artifactType: draft.language, firstVersion }),
    });
    return this.versionOf(answer?.version) ?? this.transport.unexpected(path);
  }
}

function contentOf(
  { text, references }: UnregisteredSchema,
  defaultGroup: string | null,
): { content: string; references: ArtifactReference[] } {
  return {
    content: text,
    references: references.map(({ name, group, subject, version }) => ({
      name,
      groupId: group === DEFAULT_GROUP ? defaultGroup : group,
      artifactId: subject,
      version,
    })),
  };
}

function mediaTypeOf({ language }: UnregisteredSchema): string {
  return language === 'PROTOBUF' ? 'application/x-protobuf' : 'application/json';
}

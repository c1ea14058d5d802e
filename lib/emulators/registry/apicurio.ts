import { normalise, type UnregisteredSchema } from '../../notations/registry/api.js';
import { Refusal, route, type Request, type Route } from './route.js';
import type { SchemaStore, StoredVersion } from './store.js';

const [V2, V3, BOTH] = ['/apis/registry/v2', '/apis/registry/v3', '/apis/registry/v[23]'];
const GROUP = '/groups/[^/]+/artifacts';

interface Content {
  content: string;
  references?: { name: string; artifactId: string; version: string }[];
}

/** Each artifact is stored as a subject, and its group is ignored. */
export function apicurioRoutes(store: SchemaStore): Route[] {
  const schemaOf = (id: string) =>
    store.schema(Number(id)) ?? missing('Content', `No content with ID '${id}' was found.`);
  const noArtifact = (artifact: string) => missing('Artifact', `No such version of artifact '${artifact}' was found.`);
  const versionOf = (artifact: string, version: string) => store.version(artifact, version) ?? noArtifact(artifact);

  function create(artifact: string, candidate: UnregisteredSchema, { query }: Request): StoredVersion {
    const [latest, ifExists] = [store.version(artifact, 'latest'), query.get('ifExists') ?? 'FAIL'];
    if (latest && ifExists === 'FAIL') {
      throw new Refusal(409, {
        error_code: 409,
        name: 'ArtifactAlreadyExistsException',
        message: `Artifact '${artifact}' already exists.`,
      });
    }
    return latest && ifExists === 'RETURN' ? latest : store.register(artifact, candidate);
  }

  function matching(artifact: string, text: string): StoredVersion[] {
    // As on a real server, content alone does not match a schema that has references.
    const isSame = ({ schema }: StoredVersion) =>
      schema.references.length === 0 && normalise(schema) === normalise({ language: schema.language, text });
    return store.versionsOf(artifact).filter(isSame).reverse();
  }

  return [
    route('GET', `${BOTH}/ids/(?:content|global)Ids`, '/*', (_, id) => schemaOf(id).text),
    route('GET', `${BOTH}/ids/(?:content|global)Ids`, '/*/references', (_, id) =>
      schemaOf(id).references.map(({ name, subject, version }) => ({
        name,
        groupId: 'default',
        artifactId: subject,
        version,
      })),
    ),
    route('GET', BOTH + GROUP, '/*/versions', ({ query }, artifact) => {
      const all = store.versionsOf(artifact);
      const offset = Number(query.get('offset'));
      const versions = all.slice(offset, offset + Number(query.get('limit') ?? 20)).map(metadata);
      return all.length > 0 ? { count: all.length, versions } : noArtifact(artifact);
    }),
    route('GET', V2 + GROUP, '/*/meta', (_, artifact) => metadata(versionOf(artifact, 'latest'))),
    route('GET', V2 + GROUP, '/*/versions/*/meta', (_, artifact, version) => metadata(versionOf(artifact, version))),
    route('POST', V2 + GROUP, '/*/meta', (request, artifact) =>
      metadata(matching(artifact, contentV2(request).content)[0] ?? noArtifact(artifact)),
    ),
    route('POST', V2 + GROUP, '', (request) => {
      const { 'x-registry-artifactid': artifact, 'x-registry-artifacttype': type } = request.headers;
      return metadata(create(String(artifact), unregisteredOf(contentV2(request), type), request));
    }),
    route('GET', V3 + GROUP, '/*/versions/*', (_, artifact, version) => metadata(versionOf(artifact, version))),
    route('POST', V3, '/search/versions', ({ query, body }) => {
      const versions = matching(query.get('artifactId') ?? '', body).map(metadata);
      return { count: versions.length, versions };
    }),
    route('POST', V3 + GROUP, '', (request) => {
      const { artifactId, artifactType, firstVersion } = JSON.parse(request.body) as {
        artifactId: string;
        artifactType?: string;
        firstVersion: { content: Content };
      };
      const version = metadata(create(artifactId, unregisteredOf(firstVersion.content, artifactType), request));
      return { artifact: { artifactId, artifactType }, version };
    }),
  ];
}

function contentV2({ headers, body }: Request): Content {
  return headers['content-type']?.includes('.extended+json') ? (JSON.parse(body) as Content) : { content: body };
}

function unregisteredOf({ content, references }: Content, type: unknown): UnregisteredSchema {
  return {
    text: content,
    language: (type ?? 'AVRO') as UnregisteredSchema['language'],
    references: references?.map(({ name, artifactId, version }) => ({ name, subject: artifactId, version })) ?? [],
  };
}

/** The answer has the field names of both API versions. */
function metadata({ subject, version, schema: { id, language } }: StoredVersion): object {
  return {
    id: subject,
    artifactId: subject,
    type: language,
    artifactType: language,
    version: String(version),
    contentId: id,
    globalId: id,
  };
}

function missing(what: string, message: string): never {
  throw new Refusal(404, { error_code: 404, name: `${what}NotFoundException`, message });
}

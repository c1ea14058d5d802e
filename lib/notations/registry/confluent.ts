import type { UnregisteredSchema, RegistryApi, Version } from './api.js';
import { connectionOf, type RegistrySettings } from './settings.js';
import { RegistryHttp, type Post } from './transport.js';

interface SchemaAnswer {
  id: number;
  version: number;
  schema: string;
  references?: { name: string; subject: string; version: number }[];
}

export function confluentApi(settings: RegistrySettings): RegistryApi {
  const transport = new RegistryHttp(connectionOf(settings));
  const normalize = `?normalize=${settings.flag('normalize.schemas') ?? false}`;
  const subjectPath = (subject: string) => `/subjects/${encodeURIComponent(subject)}`;

  function versionAt(path: string, post?: Post): Version | undefined {
    const answer = transport.json<SchemaAnswer>(path, ({ id }) => Number.isInteger(id), post);
    return answer && { id: answer.id, version: String(answer.version ?? '') };
  }

  return {
    content(id) {
      const answer = transport.json<SchemaAnswer>(`/schemas/ids/${id}`, ({ schema }) => typeof schema === 'string');
      const references = answer?.references?.map((reference) => ({ ...reference, version: String(reference.version) }));
      return answer && { text: answer.schema, references: references ?? [] };
    },
    version: ({ subject, version }) => versionAt(`${subjectPath(subject)}/versions/${encodeURIComponent(version)}`),
    latest: (subject) => versionAt(`${subjectPath(subject)}/versions/latest`),
    find: (subject, draft) => versionAt(subjectPath(subject) + normalize, request(draft)),
    register(subject, draft) {
      const path = `${subjectPath(subject)}/versions${normalize}`;
      return versionAt(path, request(draft)) ?? transport.unexpected(path);
    },
  };
}

function request({ text, language, references }: UnregisteredSchema): Post {
  return {
    headers: { 'content-type': 'application/vnd.schemaregistry.v1+json' },
    body: JSON.stringify({
      schema: text,
      schemaType: language,
      references: references.map(({ name, subject, version }) => ({ name, subject, version: Number(version) })),
    }),
  };
}

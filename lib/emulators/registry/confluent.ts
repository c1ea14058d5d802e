import type { UnregisteredSchema } from '../../notations/registry/api.js';
import { Refusal, route, type Request, type Route } from './route.js';
import type { SchemaStore, StoredSchema, StoredVersion } from './store.js';

/** Apicurio serves Confluent's API under a path of its own. */
const PREFIX = '(?:/apis/ccompat/v\\d+)?';

export function confluentRoutes(store: SchemaStore): Route[] {
  async function describeSchema(schema: StoredSchema, { query }: Request): Promise<object> {
    const wantsDescriptor = schema.language === 'PROTOBUF' && query.get('format') === 'serialized';
    const references = schema.references.map(({ name, subject, version }) => ({
      name,
      subject,
      version: Number(version),
    }));
    return {
      schema: wantsDescriptor ? (await import('./descriptor.js')).descriptorOf(store.sourceOf(schema)) : schema.text,
      schemaType: schema.language,
      ...(references.length > 0 && { references }),
    };
  }

  async function describe({ subject, version, schema }: StoredVersion, request: Request): Promise<object> {
    return { subject, version, id: schema.id, ...(await describeSchema(schema, request)) };
  }

  function known(subject: string): string {
    return store.versionsOf(subject).length ? subject : missing(40401, `Subject '${subject}' not found.`);
  }

  return [
    route('GET', PREFIX, '/schemas/types', () => ['AVRO', 'JSON', 'PROTOBUF']),
    route('GET', PREFIX, '/schemas/ids/*', (request, id) =>
      describeSchema(store.schema(Number(id)) ?? missing(40403, `Schema ${id} not found`), request),
    ),
    route('GET', PREFIX, '/subjects', () => store.subjects()),
    route('GET', PREFIX, '/subjects/*/versions', (_, subject) =>
      store.versionsOf(known(subject)).map(({ version }) => version),
    ),
    route('GET', PREFIX, '/subjects/*/versions/*', (request, subject, version) =>
      describe(store.version(known(subject), version) ?? missing(40402, `Version ${version} not found.`), request),
    ),
    route('POST', PREFIX, '/subjects/*/versions', (request, subject) => ({
      id: store.register(subject, unregisteredOf(request)).schema.id,
    })),
    route('POST', PREFIX, '/subjects/*', (request, subject) =>
      describe(store.find(known(subject), unregisteredOf(request)) ?? missing(40403, 'Schema not found'), request),
    ),
  ];
}

function unregisteredOf({ body }: Request): UnregisteredSchema {
  const { schema, schemaType, references } = JSON.parse(body) as {
    schema: string;
    schemaType?: UnregisteredSchema['language'];
    references?: UnregisteredSchema['references'];
  };
  return {
    text: schema,
    language: schemaType ?? 'AVRO',
    references: references?.map((reference) => ({ ...reference, version: String(reference.version) })) ?? [],
  };
}

function missing(code: number, message: string): never {
  throw new Refusal(404, { error_code: code, message });
}

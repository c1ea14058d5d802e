import { createHash } from 'node:crypto';
import type { UnregisteredSchema } from '../../notations/registry/api.js';
import { Refusal, route, type Route } from './route.js';
import { SchemaStore, type StoredVersion } from './store.js';

interface Input {
  SchemaId?: { RegistryName: string; SchemaName: string };
  RegistryId?: { RegistryName: string };
  SchemaName?: string;
  SchemaVersionId?: string;
  SchemaVersionNumber?: { VersionNumber?: number };
  SchemaDefinition: string;
  DataFormat: UnregisteredSchema['language'];
}

/** Every registry exists. A schema is stored as the subject `registry/name`, apart from the other vendors'. */
export function glueRoutes(): Route[] {
  const store = new SchemaStore();
  const subjectOf = ({ SchemaId, RegistryId, SchemaName }: Input) =>
    `${(SchemaId ?? RegistryId)?.RegistryName}/${SchemaId?.SchemaName ?? SchemaName}`;
  const latestOf = (input: Input) => store.version(subjectOf(input), 'latest') ?? missing('Schema');
  const draftOf = (input: Input, language = latestOf(input).schema.language) => {
    return { language, text: input.SchemaDefinition, references: [] };
  };

  const actions: Record<string, (input: Input) => StoredVersion | undefined> = {
    GetSchemaVersion(input) {
      const { SchemaVersionId: id, SchemaVersionNumber: number } = input;
      if (!id) return store.version(subjectOf(input), String(number?.VersionNumber ?? 'latest'));
      const all = store.subjects().flatMap((subject) => store.versionsOf(subject));
      return all.find((version) => idOf(version) === id);
    },
    GetSchemaByDefinition: (input) => store.find(subjectOf(input), draftOf(input)),
    RegisterSchemaVersion: (input) => store.register(subjectOf(input), draftOf(input)),
    CreateSchema(input) {
      if (store.version(subjectOf(input), 'latest')) refuse('AlreadyExistsException', 'Schema already exists.');
      return store.register(subjectOf(input), draftOf(input, input.DataFormat));
    },
  };

  return [
    route('POST', '', '', ({ headers, body }) => {
      const name = String(headers['x-amz-target']).replace('AWSGlue.', '');
      const action = Object.hasOwn(actions, name) ? actions[name] : undefined;
      if (!action) return refuse('InvalidInputException', `the embedded registry has no action ${name}`);
      const version = action(JSON.parse(body) as Input) ?? missing('Schema version');
      return {
        SchemaVersionId: idOf(version),
        VersionNumber: version.version,
        SchemaDefinition: version.schema.text,
        DataFormat: version.schema.language,
        Status: 'AVAILABLE',
        SchemaVersionStatus: 'AVAILABLE',
      };
    }),
  ];
}

/** Not random, so that two runs write the same bytes. */
function idOf({ subject, schema }: StoredVersion): string {
  const digest = createHash('sha256').update(`${subject} ${schema.text}`).digest('hex');
  return digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}

function missing(what: string): never {
  return refuse('EntityNotFoundException', `${what} is not found.`);
}

function refuse(type: string, message: string): never {
  throw new Refusal(400, { __type: type, message });
}

// The four actions of Glue's API that reading and writing records take.
import type { DataFormat } from '@aws-sdk/client-glue';
import { callBlocking, sleepBlocking } from '../../support/blocking.js';
import { ServiceError, SetupError } from '../../support/errors.js';
import type { GlueActions } from '../../support/glue.js';
import type { GlueSettings } from './settings.js';

export interface GlueVersion {
  id: string;
  number: number;
  format: string;
  definition: string;
  status: string;
}

const NOT_FOUND = 'EntityNotFoundException';
const EXISTS = 'AlreadyExistsException';
const PENDING_ATTEMPTS = 8;
const LONGEST_WAIT_MS = 2000;

/** It never throws `DataError`. `undefined` means that Glue says there is no such thing. */
export class GlueApi {
  constructor(private readonly settings: GlueSettings) {}

  versionById(SchemaVersionId: string): GlueVersion | undefined {
    return this.version({ SchemaVersionId });
  }

  versionByNumber(name: string, number: number | 'latest'): GlueVersion | undefined {
    const SchemaVersionNumber = number === 'latest' ? { LatestVersion: true } : { VersionNumber: number };
    return this.version({ SchemaId: this.schemaId(name), SchemaVersionNumber });
  }

  find(name: string, SchemaDefinition: string): string | undefined {
    const found = this.call('GetSchemaByDefinition', { SchemaId: this.schemaId(name), SchemaDefinition }, NOT_FOUND);
    return found && this.whenAvailable(name, found.SchemaVersionId, found.Status);
  }

  register(name: string, SchemaDefinition: string, DataFormat: DataFormat): string {
    const { registryName: RegistryName, compatibility: Compatibility, description: Description } = this.settings;
    const addVersion = (expected?: string) =>
      this.call('RegisterSchemaVersion', { SchemaId: this.schemaId(name), SchemaDefinition }, expected);
    const create = () => {
      const schema = { SchemaName: name, SchemaDefinition, DataFormat, Compatibility, Description };
      const created = this.call('CreateSchema', { RegistryId: { RegistryName }, ...schema }, EXISTS);
      return created && { SchemaVersionId: created.SchemaVersionId, Status: created.SchemaVersionStatus };
    };
    // Another instance may create the schema between the first two calls.
    const version = addVersion(NOT_FOUND) ?? create() ?? addVersion();
    return this.whenAvailable(name, version?.SchemaVersionId, version?.Status);
  }

  /** Glue checks a new version's compatibility after it has answered. */
  private whenAvailable(name: string, id: string | undefined, firstStatus: string | undefined): string {
    if (!id) return this.unexpected();
    const what = `version ${id} of the schema "${name}" in the Glue registry "${this.settings.registryName}"`;
    let status = firstStatus;
    for (let attempt = 0; status === 'PENDING'; attempt++) {
      if (attempt === PENDING_ATTEMPTS) throw new ServiceError(`${what} is still PENDING`);
      sleepBlocking(Math.min(this.settings.retryWaitMs * 2 ** attempt, LONGEST_WAIT_MS));
      status = this.versionById(id)?.status ?? 'PENDING';
    }
    if (status === 'AVAILABLE') return id;
    const advice =
      status === 'FAILURE'
        ? ": it breaks the schema's compatibility rule. Change the schema file, or change the rule and delete that version."
        : '';
    throw new SetupError(`${what} has the status ${status}${advice}`);
  }

  private version(input: GlueActions['GetSchemaVersion'][0]): GlueVersion | undefined {
    const found = this.call('GetSchemaVersion', input, NOT_FOUND);
    if (!found) return undefined;
    const { SchemaVersionId: id, SchemaDefinition: definition, DataFormat: format } = found;
    if (!id || !definition || !format) return this.unexpected();
    return { id, definition, format, number: found.VersionNumber ?? 1, status: found.Status ?? 'AVAILABLE' };
  }

  private schemaId(SchemaName: string): { RegistryName: string; SchemaName: string } {
    return { RegistryName: this.settings.registryName, SchemaName };
  }

  /** Gives `undefined` for the `expected` refusal. */
  private call<Action extends keyof GlueActions>(
    action: Action,
    input: GlueActions[Action][0],
    expected?: string,
  ): GlueActions[Action][1] | undefined {
    let answer;
    try {
      answer = callBlocking('glue', { connection: this.settings.connection, action, input });
    } catch (error) {
      if (!(error instanceof ServiceError)) throw error;
      throw new ServiceError(
        `${this.name} is not available (${error.message}). It needs a region and AWS credentials, ` +
          "and a function's subnets need a NAT gateway or an interface endpoint for Glue.",
      );
    }
    if ('output' in answer) return answer.output as GlueActions[Action][1];
    const { name, message } = answer.refusal;
    if (name === expected) return undefined;
    const advice = name === 'AccessDeniedException' ? ` The role needs glue:${action}.` : '';
    throw new SetupError(`${this.name} refused ${action} (${name}: ${message}).${advice}`);
  }

  private unexpected(): never {
    throw new ServiceError(`${this.name} did not answer as Glue does`);
  }

  private get name(): string {
    const { endpoint } = this.settings.connection;
    return `AWS Glue Schema Registry${endpoint ? ` at ${endpoint}` : ''}`;
  }
}

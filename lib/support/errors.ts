export class KsmlError extends Error {
  override readonly name: string = 'KsmlError';
}

/** A value or payload is wrong. Trying again cannot help, so the error policy decides. */
export class DataError extends KsmlError {
  override readonly name: string = 'DataError';
}

/** Kafka, DynamoDB or a registry failed. The batch is tried again, and no record is skipped for it. */
export class ServiceError extends KsmlError {
  override readonly name: string = 'ServiceError';
}

/** The definition, the settings or the stored state do not fit together. Only a person can mend that. */
export class SetupError extends KsmlError {
  override readonly name: string = 'SetupError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

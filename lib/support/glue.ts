// Requests to AWS Glue, made in the blocking worker. The SDK is large, so it is loaded with the first of them.
import type * as Sdk from '@aws-sdk/client-glue';

export interface GlueConnection {
  region?: string;
  endpoint?: string;
  /** The server checks no signature, so no real credentials are looked for. */
  isEmbedded: boolean;
  timeoutMs: number;
}

export interface GlueActions {
  GetSchemaVersion: [Sdk.GetSchemaVersionInput, Sdk.GetSchemaVersionResponse];
  GetSchemaByDefinition: [Sdk.GetSchemaByDefinitionInput, Sdk.GetSchemaByDefinitionResponse];
  RegisterSchemaVersion: [Sdk.RegisterSchemaVersionInput, Sdk.RegisterSchemaVersionResponse];
  CreateSchema: [Sdk.CreateSchemaInput, Sdk.CreateSchemaResponse];
}

interface GlueRequest {
  connection: GlueConnection;
  action: keyof GlueActions;
  input: object;
}

/** A refusal is an answer that asking again would not change. Any other failure is thrown. */
type GlueAnswer = { output: object } | { refusal: { name: string; message: string } };

const TRANSIENT = /Throttl|TooManyRequests|Timeout|ConcurrentModification|InternalService/;
const clients = new Map<string, Sdk.GlueClient>();

export async function glue({ connection, action, input }: GlueRequest): Promise<GlueAnswer> {
  const sdk = await import('@aws-sdk/client-glue');
  const { region, endpoint, isEmbedded, timeoutMs } = connection;
  const key = JSON.stringify(connection);
  const client =
    clients.get(key) ??
    new sdk.GlueClient({
      region,
      endpoint,
      requestHandler: { connectionTimeout: timeoutMs, requestTimeout: timeoutMs, throwOnRequestTimeout: true },
      ...(isEmbedded && {
        credentials: { accessKeyId: 'local', secretAccessKey: 'local' },
        defaultsMode: 'standard',
        useFipsEndpoint: false,
        useDualstackEndpoint: false,
      }),
    });
  clients.set(key, client);
  const Command = sdk[`${action}Command`] as typeof Sdk.GetSchemaVersionCommand;
  try {
    return { output: await client.send(new Command(input)) };
  } catch (error) {
    if (!(error instanceof sdk.GlueServiceException)) throw error;
    const { name, message, $metadata } = error;
    if (TRANSIENT.test(name) || ($metadata.httpStatusCode ?? 0) >= 429) throw error;
    return { refusal: { name, message } };
  }
}

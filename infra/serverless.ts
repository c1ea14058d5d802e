// The part of Serverless and osls that the plugin uses.
import type { AwsConfig } from './aws.js';

export interface AwsProvider {
  getStage(): string;
  getRegion(): string;
  /** Only osls has this method. */
  getAwsSdkV3Config?(): Promise<AwsConfig>;
  /** Serverless v4 has this method instead. */
  getCredentials(): Promise<{ accessKeyId: string; secretAccessKey: string; sessionToken?: string }>;
}

export interface Template {
  Resources?: Record<string, unknown>;
  Outputs?: Record<string, unknown>;
  Metadata?: Record<string, unknown>;
}

export interface Serverless {
  serviceDir: string;
  processedInput: { commands: string[] };
  service: {
    service: string;
    provider: { stackName?: string };
    custom?: { ksml?: unknown };
    functions: Record<string, object>;
    resources?: Template;
  };
  classes: { Error: new (message: string, code?: string) => Error };
  configSchemaHandler: { defineCustomProperties(schema: object): void };
  getProvider(name: 'aws'): AwsProvider;
}

export interface CliOptions {
  function?: string;
  force?: boolean;
}

export interface ServerlessLog {
  notice(message: string): void;
  warning(message: string): void;
}

/** The region and credentials that the deploy itself uses, so that `--aws-profile` and the like apply. */
export async function awsConfigOf(provider: AwsProvider): Promise<AwsConfig> {
  return (
    provider.getAwsSdkV3Config?.() ?? { region: provider.getRegion(), credentials: await provider.getCredentials() }
  );
}

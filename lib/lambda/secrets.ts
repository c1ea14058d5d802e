// Secrets come from Secrets Manager when they are needed. No error may quote one.
import type { KafkaSecrets } from '../kafka/settings.js';
import type { NotationSettings } from '../notations/codec.js';
import { messageOf, ServiceError, SetupError } from '../support/errors.js';
import type { KafkaAccess } from './manifest.js';

/** The secrets have the forms that Lambda's own pollers read, so one secret serves both. */
export async function kafkaSecrets({ secretArn, caSecretArn }: KafkaAccess): Promise<KafkaSecrets> {
  const [login, authority] = await Promise.all(
    [secretArn, caSecretArn].map((arn) => (arn ? readSecret(arn) : undefined)),
  );
  if (authority && !authority.certificate) throw new SetupError(`The secret ${caSecretArn} has no "certificate".`);
  const { username, password, certificate, privateKey, privateKeyPassword } = login ?? {};
  return { username, password, certificate, privateKey, privateKeyPassword, ca: authority?.certificate };
}

/** Merges each notation's secret, a map of registry settings, into its configuration. */
export async function withRegistrySecrets(
  settings: NotationSettings,
  secrets: Record<string, string> = {},
): Promise<NotationSettings> {
  const entries = Object.entries(secrets).map(async ([name, arn]) => {
    const { type, config } = settings.named[name] ?? { type: name, config: settings.defaults };
    return [name, { type, config: { ...config, ...(await readSecret(arn)) } }] as const;
  });
  return { ...settings, named: { ...settings.named, ...Object.fromEntries(await Promise.all(entries)) } };
}

async function readSecret(arn: string): Promise<Record<string, string>> {
  const fields = parseFields(await fetchSecret(arn));
  if (!fields) throw new SetupError(`The secret ${arn} is not a JSON object of strings.`);
  return fields;
}

function parseFields(text: string): Record<string, string> | undefined {
  try {
    const fields: unknown = JSON.parse(text);
    const isMap = typeof fields === 'object' && fields !== null && !Array.isArray(fields);
    return isMap && Object.values(fields).every((value) => typeof value === 'string') ? { ...fields } : undefined;
  } catch {
    // The parser's message would quote the text.
    return undefined;
  }
}

async function fetchSecret(arn: string): Promise<string> {
  const sdk = await import('@aws-sdk/client-secrets-manager');
  const client = new sdk.SecretsManagerClient({
    region: arn.split(':')[3],
    maxAttempts: 2,
    requestHandler: { connectionTimeout: 2000, requestTimeout: 4000, throwOnRequestTimeout: true },
  });
  try {
    return (await client.send(new sdk.GetSecretValueCommand({ SecretId: arn }))).SecretString ?? '';
  } catch (error) {
    const likelyCause =
      error instanceof sdk.SecretsManagerServiceException
        ? 'Check that it exists, and if a key of your own encrypts it, set custom.ksml.secretsKeyArn.'
        : "The function's subnets need a NAT gateway or an interface endpoint for Secrets Manager.";
    throw new ServiceError(`Cannot read the secret ${arn} (${messageOf(error)}). ${likelyCause}`);
  } finally {
    client.destroy();
  }
}

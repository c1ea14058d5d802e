import type { ConnectionOptions } from 'node:tls';
import { messageOf, SetupError } from '../types/errors.js';
import type { KafkaSecrets, KafkaSettings } from './settings.js';

export type Login =
  | { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string }
  | { mechanism: 'aws-iam'; token(): Promise<string> };

/** What one connection needs to secure itself. */
export interface Security {
  tls?: ConnectionOptions;
  login?: Login;
}

export function securityOf({ tls, sasl }: KafkaSettings, secrets: KafkaSecrets): Security {
  const { ca, certificate, privateKey, privateKeyPassword, username, password } = secrets;
  const security: Security = {};
  if (tls || sasl?.mechanism === 'aws-iam') {
    if (!certificate !== !privateKey) {
      throw new SetupError('Mutual TLS needs both "certificate" and "privateKey" in the Kafka secret.');
    }
    security.tls = { ca, cert: certificate, key: privateKey, passphrase: privateKeyPassword };
  }
  if (sasl?.mechanism === 'aws-iam') {
    security.login = { mechanism: sasl.mechanism, token: () => signToken(sasl.region) };
  } else if (sasl) {
    if (typeof username !== 'string' || typeof password !== 'string') {
      throw new SetupError(`SASL ${sasl.mechanism} needs "username" and "password" in the Kafka secret.`);
    }
    security.login = { mechanism: sasl.mechanism, username, password };
  }
  return security;
}

/** Never cached: a token lasts 15 minutes at most, and no longer than the credentials that signed it. */
async function signToken(region: string): Promise<string> {
  const { generateAuthToken } = await import('aws-msk-iam-sasl-signer-js');
  try {
    return (await generateAuthToken({ region })).token;
  } catch (error) {
    throw new Error(`cannot sign a token: ${messageOf(error)}`, { cause: error });
  }
}

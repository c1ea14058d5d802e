import type { ConnectionOptions } from 'node:tls';
import { SetupError } from '../support/errors.js';
import type { KafkaSecrets, KafkaSettings } from './settings.js';

export type Login =
  | { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string }
  | { mechanism: 'aws-iam'; token(): Promise<string> };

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
    const token = async () => (await import('./iam-token.js')).signToken(sasl.region);
    security.login = { mechanism: sasl.mechanism, token };
  } else if (sasl) {
    if (typeof username !== 'string' || typeof password !== 'string') {
      throw new SetupError(`SASL ${sasl.mechanism} needs "username" and "password" in the Kafka secret.`);
    }
    security.login = { mechanism: sasl.mechanism, username, password };
  }
  return security;
}

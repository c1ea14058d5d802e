import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const modules = 'org.apache.kafka.common.security';

/** The protocol of each listener that a secure broker adds. `sasl` offers PLAIN, both SCRAMs and unsigned JWTs. */
export const secureListeners = { tls: 'SSL', mtls: 'SSL', sasl: 'SASL_SSL' };

/**
 * Makes a throwaway certificate authority, certificates and passwords in `directory`. The user `admin` may do anything,
 * as may clients without a name; `guest` can sign in with PLAIN and has no rights.
 */
export function createSecurity(directory) {
  const file = (name) => join(directory, name);
  const issue = (name, ...options) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', file(`${name}.key`)];
    const certificate = ['-x509', '-days', '30', '-subj', `/CN=${name}`, '-out', file(`${name}.pem`)];
    execFileSync('openssl', ['req', ...key, ...certificate, ...options], { stdio: 'pipe' });
    return {
      certificate: readFileSync(file(`${name}.pem`), 'utf8'),
      privateKey: readFileSync(file(`${name}.key`), 'utf8'),
    };
  };
  const authority = issue('authority');
  const signed = ['-CA', file('authority.pem'), '-CAkey', file('authority.key')];
  const broker = issue('broker', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1');
  const client = issue('client', ...signed);
  writeFileSync(file('keystore.pem'), broker.privateKey + broker.certificate);

  const password = randomBytes(12).toString('hex');
  const scram = ['SCRAM-SHA-256', 'SCRAM-SHA-512'];
  const logins = {
    PLAIN: `plain.PlainLoginModule required user_admin="${password}" user_guest="${password}"`,
    OAUTHBEARER: 'oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="admin"',
    ...Object.fromEntries(scram.map((mechanism) => [mechanism, 'scram.ScramLoginModule required'])),
  };
  return {
    credentials: { ca: authority.certificate, ...client, username: 'admin', password },
    formatArguments: scram.flatMap((mechanism) => ['--add-scram', `${mechanism}=[name=admin,password=${password}]`]),
    properties: {
      'ssl.keystore.type': 'PEM',
      'ssl.keystore.location': file('keystore.pem'),
      'ssl.truststore.type': 'PEM',
      'ssl.truststore.location': file('authority.pem'),
      'listener.name.mtls.ssl.client.auth': 'required',
      'sasl.enabled.mechanisms': Object.keys(logins).join(','),
      ...Object.fromEntries(
        Object.entries(logins).map(([mechanism, login]) => [
          `listener.name.sasl.${mechanism.toLowerCase()}.sasl.jaas.config`,
          `${modules}.${login};`,
        ]),
      ),
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS;User:admin;User:CN=client',
    },
  };
}

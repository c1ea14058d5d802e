import { afterEach, expect, it, vi } from 'vitest';
import { securityOf } from '../../lib/kafka/security.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

it('signs each IAM token with the time and the credentials of that moment', async () => {
  const { tls, login } = securityOf({ brokers: [], sasl: { mechanism: 'aws-iam', region: 'eu-west-1' } }, {});
  if (login?.mechanism !== 'aws-iam') return expect.unreachable();
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  vi.stubEnv('AWS_PROFILE', undefined);
  vi.stubEnv('AWS_SESSION_TOKEN', undefined);
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'dummy');
  const signAt = async (time: string, accessKey: string) => {
    vi.setSystemTime(time);
    vi.stubEnv('AWS_ACCESS_KEY_ID', accessKey);
    const { searchParams } = new URL(Buffer.from(await login.token(), 'base64url').toString());
    return searchParams.get('X-Amz-Credential');
  };
  expect(await signAt('2030-01-01T00:00:00Z', 'OLD')).toBe('OLD/20300101/eu-west-1/kafka-cluster/aws4_request');
  expect(await signAt('2030-01-02T06:00:00Z', 'NEW')).toBe('NEW/20300102/eu-west-1/kafka-cluster/aws4_request');
  expect(tls).toBeDefined();
});

import { describe, expect, it, onTestFinished } from 'vitest';
import { serve } from '../helpers/serve.js';
import { CLUSTER_ARN, REGION } from '../helpers/serverless.js';
import { copy, prepared, secretArn, SELF_MANAGED } from './fixtures.js';

const ONLY_ARN = { bootstrapServers: null, subnetIds: null, securityGroupIds: null };
const SERVERLESS = { serverless: { vpcConfigs: [{ subnetIds: ['subnet-s'], securityGroupIds: ['sg-s'] }] } };
const PROVISIONED = { provisioned: { brokerNodeGroupInfo: { clientSubnets: ['subnet-p'], securityGroups: ['sg-p'] } } };
const EVERY_LISTENER = {
  bootstrapBrokerString: 'b-1:9092',
  bootstrapBrokerStringTls: 'b-1:9094',
  bootstrapBrokerStringSaslScram: 'b-1:9096',
  bootstrapBrokerStringSaslIam: 'b-2:9098,b-1:9098',
};

/** MSK's two calls, in their wire form. */
async function lookUp(clusterInfo: object | undefined, brokers: object, settings: object = {}) {
  const arn = encodeURIComponent(CLUSTER_ARN);
  const bodies = { [`/api/v2/clusters/${arn}`]: { clusterInfo }, [`/v1/clusters/${arn}/bootstrap-brokers`]: brokers };
  const msk = await serve(({ path }) =>
    clusterInfo ? { body: bodies[path] } : { status: 403, body: { message: 'not authorized' } },
  );
  onTestFinished(msk.close);
  const config = { endpoint: msk.url, region: REGION, credentials: { accessKeyId: 'test', secretAccessKey: 'test' } };
  const service = { aws: async () => config, deployedRecord: async () => undefined };
  return (await prepared(copy(), { ...ONLY_ARN, ...settings }, service)).deployment.cluster;
}

describe('a cluster ARN alone', () => {
  it('gives the brokers, subnets and security groups of MSK Serverless', async () => {
    expect(await lookUp(SERVERLESS, { bootstrapBrokerStringSaslIam: 'boot:9098' })).toMatchObject({
      brokers: ['boot:9098'],
      vpc: { subnetIds: ['subnet-s'], securityGroupIds: ['sg-s'] },
      access: { authentication: 'iam', tls: true },
    });
  });

  it.each([
    [{}, ['b-1:9098', 'b-2:9098'], 'iam', true],
    [{ secretArn: secretArn('AmazonMSK_shop') }, ['b-1:9096'], 'scram-sha-512', true],
    [{ secretArn: secretArn('client'), authentication: 'mtls' }, ['b-1:9094'], 'mtls', true],
    [{ authentication: 'none' }, ['b-1:9094'], 'none', true],
    [{ authentication: 'none', tls: false }, ['b-1:9092'], 'none', false],
  ])('picks the listener of a provisioned cluster for %j', async (settings, brokers, authentication, tls) => {
    expect(await lookUp(PROVISIONED, EVERY_LISTENER, { subnetIds: 'subnet-own', ...settings })).toMatchObject({
      brokers,
      vpc: { subnetIds: ['subnet-own'], securityGroupIds: ['sg-p'] },
      access: { authentication, tls },
    });
  });

  it('explains a listener that is missing, and a look-up that is refused', async () => {
    const iamOnly = lookUp(SERVERLESS, { bootstrapBrokerStringSaslIam: 'boot:9098' }, { authentication: 'none' });
    await expect(iamOnly).rejects.toThrow('no brokers for the authentication none. It offers: iam.');
    await expect(lookUp(undefined, {})).rejects.toThrow(/not authorized\n.*To package without AWS access/);
  });
});

describe('the mapping', () => {
  const secret = secretArn('kafka');

  it('signs in to MSK with the role, or with the secret', async () => {
    const [iam] = (await prepared(copy())).mappings;
    expect(iam).toMatchObject({ EventSourceArn: CLUSTER_ARN, Topics: ['orders'] });
    expect(iam).not.toHaveProperty('SourceAccessConfigurations');
    const [scram] = (await prepared(copy(), { bootstrapServers: 'b-1:9096', secretArn: secret })).mappings;
    expect(scram!.SourceAccessConfigurations).toEqual([{ Type: 'SASL_SCRAM_512_AUTH', URI: secret }]);
  });

  it.each([
    ['scram-sha-256', 'SASL_SCRAM_256_AUTH'],
    ['plain', 'BASIC_AUTH'],
    ['mtls', 'CLIENT_CERTIFICATE_TLS_AUTH'],
  ])('reaches self-managed Kafka with %s', async (authentication, Type) => {
    const settings = { authentication, secretArn: secret, caSecretArn: secretArn('ca'), subnetIds: 'subnet-1' };
    expect((await prepared(copy(), { ...SELF_MANAGED, ...settings })).mappings[0]).toMatchObject({
      SelfManagedEventSource: { Endpoints: { KafkaBootstrapServers: ['kafka.test.invalid:9093'] } },
      SourceAccessConfigurations: [
        { Type, URI: secret },
        { Type: 'SERVER_ROOT_CA_CERTIFICATE', URI: secretArn('ca') },
        { Type: 'VPC_SUBNET', URI: 'subnet:subnet-1' },
        { Type: 'VPC_SECURITY_GROUP', URI: 'security_group:sg-0a1b2c3d' },
      ],
    });
  });

  it.each([
    [{ clusterArn: null, ...ONLY_ARN }, 'Set custom.ksml.clusterArn for MSK, or custom.ksml.bootstrapServers'],
    [{ clusterArn: CLUSTER_ARN.replace(REGION, 'eu-west-1') }, 'add --region eu-west-1'],
    [{ bootstrapServers: 'b-1:9096' }, 'scram-sha-512, which needs custom.ksml.secretArn'],
    [{ secretArn: secret }, 'iam, which has no use for custom.ksml.secretArn'],
    [{ authentication: 'plain', secretArn: secret }, 'which MSK does not offer'],
    [{ ...SELF_MANAGED, authentication: 'iam' }, 'needs custom.ksml.clusterArn'],
    [{ ...SELF_MANAGED, secretArn: secret, tls: false }, 'over TLS only'],
    [{ ...SELF_MANAGED, securityGroupIds: null }, 'Set custom.ksml.securityGroupIds'],
  ])('refuses %j', async (settings, message) => {
    await expect(prepared(copy(), settings)).rejects.toThrow(message);
  });
});

// Where Kafka is and how to sign in: from the settings, and for what they leave out, from MSK.
import type { Cluster as MskCluster, GetBootstrapBrokersResponse } from '@aws-sdk/client-kafka';
import type { Authentication, KafkaAccess } from '../lib/lambda/manifest.js';
import { messageOf, SetupError } from '../lib/support/errors.js';
import type { AwsConfig } from './aws.js';
import { LIMITS } from './limits.js';
import type { Settings } from './settings.js';

export interface ClusterDetails {
  /** Absent for self-managed Kafka. */
  arn?: string;
  brokers: string[];
  /** Absent for brokers on the internet. */
  vpc?: { subnetIds: string[]; securityGroupIds: string[] };
  access: KafkaAccess;
}

export interface MskDescription {
  cluster: MskCluster;
  brokers: GetBootstrapBrokersResponse;
}

/** What MSK serves on its private and public ports. */
const MSK_PORTS: Record<string, 'iam' | 'scram-sha-512' | 'tls'> = {
  9094: 'tls',
  9194: 'tls',
  9096: 'scram-sha-512',
  9196: 'scram-sha-512',
  9098: 'iam',
  9198: 'iam',
};

const NEEDS_SECRET: Authentication[] = ['scram-sha-512', 'scram-sha-256', 'plain', 'mtls'];

export function needsLookUp({ clusterArn, bootstrapServers, subnetIds, securityGroupIds }: Settings): boolean {
  return clusterArn !== undefined && !(bootstrapServers && subnetIds && securityGroupIds);
}

export async function describeMsk(ClusterArn: string, config: () => Promise<AwsConfig>): Promise<MskDescription> {
  const { KafkaClient, DescribeClusterV2Command, GetBootstrapBrokersCommand } = await import('@aws-sdk/client-kafka');
  try {
    const client = new KafkaClient(await config());
    const [{ ClusterInfo = {} }, brokers] = await Promise.all([
      client.send(new DescribeClusterV2Command({ ClusterArn })),
      client.send(new GetBootstrapBrokersCommand({ ClusterArn })),
    ]);
    return { cluster: ClusterInfo, brokers };
  } catch (error) {
    throw new SetupError(
      `Cannot look up the cluster ${ClusterArn}: ${messageOf(error)}\n` +
        'That takes kafka:DescribeClusterV2 and kafka:GetBootstrapBrokers. ' +
        'To package without AWS access, set bootstrapServers, subnetIds and securityGroupIds too.',
    );
  }
}

export function resolveCluster(settings: Settings, region: string, msk?: MskDescription): ClusterDetails {
  const { clusterArn: arn, secretArn, caSecretArn } = settings;
  const clusterRegion = arn?.split(':')[3] ?? region;
  if (clusterRegion !== region) {
    throw new SetupError(
      `The cluster is in ${clusterRegion}, but the stack would be in ${region}. ` +
        `Lambda reads a cluster of its own region only: add --region ${clusterRegion}.`,
    );
  }
  const brokers = settings.bootstrapServers ?? (msk && brokersOf(msk.brokers, settings));
  if (!brokers) {
    throw new SetupError('Set custom.ksml.clusterArn for MSK, or custom.ksml.bootstrapServers for self-managed Kafka.');
  }
  const listener = arn ? MSK_PORTS[brokers[0]!.split(':')[1]!] : undefined;
  const authentication = settings.authentication ?? defaultAuthentication(listener, settings);
  const tls = settings.tls ?? (authentication !== 'none' || listener !== undefined || caSecretArn !== undefined);
  const access = { authentication, tls, region, secretArn, caSecretArn };
  checkAccess(access, arn !== undefined);
  return { arn, brokers, vpc: vpcOf(settings, msk?.cluster), access };
}

/** A mapping takes at most ten servers, and a function's environment 4 KB. One server is enough to find the others. */
export function bootstrapServersOf({ brokers }: ClusterDetails): string[] {
  const distinct = [...new Set(brokers)];
  return distinct.length > LIMITS.bootstrapServers.most
    ? distinct.sort().slice(0, LIMITS.bootstrapServers.most)
    : distinct;
}

function defaultAuthentication(listener: (typeof MSK_PORTS)[string] | undefined, settings: Settings): Authentication {
  if (listener === 'tls') return settings.secretArn ? 'mtls' : 'none';
  return listener ?? (settings.secretArn ? 'scram-sha-512' : 'none');
}

function brokersOf(found: GetBootstrapBrokersResponse, { authentication, secretArn, tls }: Settings): string[] {
  const lists: Partial<Record<Authentication, string>> = {
    iam: found.BootstrapBrokerStringSaslIam,
    'scram-sha-512': found.BootstrapBrokerStringSaslScram,
    mtls: found.BootstrapBrokerStringTls,
    none: (tls === false ? undefined : found.BootstrapBrokerStringTls) ?? found.BootstrapBrokerString,
  };
  const preferred: Authentication[] = secretArn ? ['scram-sha-512', 'mtls'] : ['iam', 'none', 'scram-sha-512'];
  const wanted = authentication ? [authentication] : preferred;
  const list = wanted.map((kind) => lists[kind]).find(Boolean);
  // MSK lists brokers in any order, and an unchanged template is not deployed again.
  if (list) return list.split(',').sort();
  const offered = Object.keys(lists).filter((kind) => lists[kind as Authentication]);
  throw new SetupError(
    `The cluster has no brokers for the authentication ${wanted.join(' or ')}. ` +
      (offered.length > 0 ? `It offers: ${offered.join(', ')}.` : 'Is it still being created?'),
  );
}

function vpcOf(settings: Settings, cluster: MskCluster = {}): ClusterDetails['vpc'] {
  const provisioned = cluster.Provisioned?.BrokerNodeGroupInfo;
  const serverless = cluster.Serverless?.VpcConfigs?.[0];
  const subnetIds = settings.subnetIds ?? provisioned?.ClientSubnets ?? serverless?.SubnetIds;
  const securityGroupIds = settings.securityGroupIds ?? provisioned?.SecurityGroups ?? serverless?.SecurityGroupIds;
  if (subnetIds?.length && securityGroupIds?.length) return { subnetIds, securityGroupIds };
  if (!subnetIds && !securityGroupIds && !settings.clusterArn) return undefined;
  const missing = subnetIds?.length ? 'securityGroupIds' : 'subnetIds';
  throw new SetupError(`Set custom.ksml.${missing}: a function in a VPC needs both subnets and security groups.`);
}

function checkAccess({ authentication, tls, secretArn, caSecretArn }: KafkaAccess, isMsk: boolean): void {
  const refuse = (cause: string) => {
    throw new SetupError(`The Kafka authentication is ${authentication}, ${cause}.`);
  };
  const needsSecret = NEEDS_SECRET.includes(authentication);
  if (needsSecret && !secretArn) refuse('which needs custom.ksml.secretArn');
  if (!needsSecret && secretArn) refuse('which has no use for custom.ksml.secretArn');
  if (authentication !== 'none' && !tls) refuse("which Lambda's pollers use over TLS only: remove tls: false");
  if (isMsk && ['plain', 'scram-sha-256'].includes(authentication)) refuse('which MSK does not offer');
  if (!isMsk && authentication === 'iam') refuse('which needs custom.ksml.clusterArn to name the topics in a policy');
  if (caSecretArn && (isMsk || !tls)) {
    throw new SetupError('custom.ksml.caSecretArn is for self-managed Kafka over TLS only.');
  }
}

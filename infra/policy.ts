// IAM statements, each as narrow as AWS allows.
import { TABLE_ACTIONS } from '../lib/state/dynamodb/table-schema.js';
import { ownArn, tagList, type Arn, type Resource } from './cloudformation.js';
import type { ClusterDetails } from './cluster.js';
import type { Deployment } from './deployment.js';
import { LIMITS, policySize } from './limits.js';

export interface Statement {
  Effect: 'Allow' | 'Deny';
  Action: string[];
  Resource: Arn[];
  Condition?: Record<string, Record<string, unknown>>;
}

/** Returns no statement if there are no resources, since IAM refuses an empty list. */
export function allow(Action: string[], resources: Arn[], Condition?: Statement['Condition']): Statement[] {
  return resources.length === 0 ? [] : [{ Effect: 'Allow', Action, Resource: [...new Set(resources)], Condition }];
}

/** Captures a topic's or group's name from its ARN, where it follows the cluster's name and id. */
const KAFKA_NAME = /^arn:[^:]+:kafka:[^/]+\/[^/]+\/[^/]+\/(.+)$/;

const policyOf = (Statement: Statement[]) => ({ Version: '2012-10-17', Statement });

export function role(
  service: 'lambda' | 'scheduler',
  statements: Statement[],
  { settings }: Deployment,
  tags?: Record<string, string>,
): Resource {
  const trust = {
    Effect: 'Allow',
    Principal: { Service: `${service}.amazonaws.com` },
    Action: 'sts:AssumeRole',
    ...(service === 'scheduler' && { Condition: { StringEquals: { 'aws:SourceAccount': { Ref: 'AWS::AccountId' } } } }),
  };
  return {
    Type: 'AWS::IAM::Role',
    Properties: {
      AssumeRolePolicyDocument: { Version: '2012-10-17', Statement: [trust] },
      Policies: [{ PolicyName: 'ksml-lambda', PolicyDocument: policyOf(statements) }],
      PermissionsBoundary: settings.permissionsBoundary,
      Tags: tagList(tags),
    },
  };
}

export function writeLogs(functionName: string): Statement[] {
  return allow(
    ['logs:CreateLogStream', 'logs:PutLogEvents'],
    [ownArn('logs', `log-group:/aws/lambda/${functionName}:log-stream:*`)],
  );
}

const FOR_FUNCTION = [
  'CreateNetworkInterface',
  'DeleteNetworkInterface',
  'DescribeNetworkInterfaces',
  'DescribeSubnets',
];
const FOR_ADDRESSES = ['AssignPrivateIpAddresses', 'UnassignPrivateIpAddresses'];
const FOR_POLLERS = ['DescribeSecurityGroups', 'DescribeVpcs'];

/** Lambda itself needs these actions on every resource. The function's code is denied them. */
export function joinNetwork({ vpc }: ClusterDetails, functionName: string, hasMappings: boolean): Statement[] {
  if (!vpc) return [];
  const Action = [...FOR_FUNCTION, ...FOR_ADDRESSES, ...(hasMappings ? FOR_POLLERS : [])].map((name) => `ec2:${name}`);
  const fromCode = { ArnEquals: { 'lambda:SourceFunctionArn': ownArn('lambda', `function:${functionName}`) } };
  return [...allow(Action, ['*']), { Effect: 'Deny', Action, Resource: ['*'], Condition: fromCode }];
}

export function readSecrets({ cluster, settings }: Deployment, others: string[] = []): Statement[] {
  const secrets = [cluster.access.secretArn, cluster.access.caSecretArn, ...others].filter((arn) => arn !== undefined);
  const keys = settings.secretsKeyArn && secrets.length > 0 ? [settings.secretsKeyArn] : [];
  return [
    ...allow(['secretsmanager:GetSecretValue'], secrets),
    ...allow(['kms:Decrypt'], keys, { StringEquals: { 'kms:EncryptionContext:SecretARN': secrets } }),
  ];
}

const READ_ITEMS = ['GetItem', 'BatchGetItem', 'Query'];

export function useItems(table: string, functionIds: string[], access: 'read' | 'write'): Statement[] {
  return allow(
    (access === 'write' ? TABLE_ACTIONS : READ_ITEMS).map((name) => `dynamodb:${name}`),
    functionIds.length > 0 ? [ownArn('dynamodb', `table/${table}`)] : [],
    { 'ForAllValues:StringLike': { 'dynamodb:LeadingKeys': functionIds.map((id) => `${id}#*`) } },
  );
}

export function findCluster({ arn, access }: ClusterDetails): Statement[] {
  const actions = ['kafka:DescribeCluster', 'kafka:DescribeClusterV2', 'kafka:GetBootstrapBrokers'];
  if (access.authentication === 'scram-sha-512') actions.push('kafka:ListScramSecrets');
  return allow(actions, arn ? [arn] : []);
}

/** Without a secret, a poller signs in with IAM wherever the cluster offers it, whatever the function does. */
export function pollWithIam(cluster: ClusterDetails, mappings: { topic: string; groupId: string }[]): Statement[] {
  if (cluster.access.authentication !== 'none') return [];
  const kafka = kafkaGrants({ ...cluster, access: { ...cluster.access, authentication: 'iam' } });
  const [topics, groups] = [mappings.map(({ topic }) => topic), mappings.map(({ groupId }) => groupId)];
  return [
    ...kafka.cluster(['Connect', 'DescribeClusterDynamicConfiguration']),
    ...kafka.topics(['DescribeTopic', 'ReadData'], topics),
    ...kafka.groups(['DescribeGroup', 'AlterGroup'], groups),
  ];
}

/**
 * Makes a policy small enough for a role. It replaces one set of Kafka names after another with their common prefix,
 * until the policy fits. A policy that already fits keeps its exact names.
 */
export function fitted(statements: Statement[], sets: string[][]): Statement[] {
  const [names, ...rest] = sets;
  if (!names || policySize(policyOf(statements)) <= LIMITS.rolePolicies.most) return statements;
  const isInSet = (arn: Arn) => typeof arn === 'string' && names.includes(KAFKA_NAME.exec(arn)?.[1] ?? '');
  const widened = statements.map((statement) => {
    const arns = (statement.Resource.filter(isInSet) as string[]).sort();
    if (arns.length < 2) return statement;
    const [first, last] = [arns[0]!, arns.at(-1)!];
    let common = 0;
    while (common < first.length && first[common] === last[common]) common++;
    return {
      ...statement,
      Resource: [...statement.Resource.filter((arn) => !isInSet(arn)), `${first.slice(0, common)}*`],
    };
  });
  return fitted(widened, rest);
}

/** Statements for MSK's own actions, which apply with IAM authentication only. Otherwise Kafka's ACLs decide. */
export function kafkaGrants({ arn, access }: ClusterDetails) {
  const on = (kind: 'cluster' | 'topic' | 'group' | 'transactional-id', actions: string[], paths: string[]) => {
    if (arn === undefined || access.authentication !== 'iam') return [];
    const resources = paths.map((path) => arn.replace(':cluster/', `:${kind}/`) + path);
    return allow(
      actions.map((action) => `kafka-cluster:${action}`),
      resources,
    );
  };
  const paths = (names: string[]) => names.map((name) => `/${name}`);
  return {
    cluster: (actions: string[]) => on('cluster', actions, ['']),
    topics: (actions: string[], names: string[]) => on('topic', actions, paths(names)),
    groups: (actions: string[], names: string[]) => on('group', actions, paths(names)),
    transactionalIds: (actions: string[], names: string[]) => on('transactional-id', actions, paths(names)),
  };
}

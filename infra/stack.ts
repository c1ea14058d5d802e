// A deployment as Serverless functions and CloudFormation resources.
import { VARIABLES } from '../lib/lambda/manifest.js';
import { PRODUCER_TIMEOUT_SECONDS, scheduleExpression, scheduleInput } from '../lib/producers/schedule.js';
import { runningProducers } from '../lib/producers/switched-off.js';
import { TABLE_SCHEMA } from '../lib/state/dynamodb/table-schema.js';
import type { HandlerEntry } from './bundle.js';
import { arnOf, ownArn, tagList, type Resource, type Resources } from './cloudformation.js';
import { bootstrapServersOf } from './cluster.js';
import {
  globalTablesOf,
  layered,
  topicsReadBy,
  type DeployedPipeline,
  type Deployment,
  type FunctionSettings,
} from './deployment.js';
import { useGlue } from './glue.js';
import { checkResourceCount } from './limits.js';
import { secretsOf } from './manifest.js';
import { mappingResources } from './mappings.js';
import { alarmResources, dashboardResource } from './monitoring.js';
import type { FunctionNames } from './names.js';
import * as policy from './policy.js';
import { scheduleResources, scheduleRoleOf, timerResources } from './timers.js';
import { topicGrants, topicsOf } from './topics.js';
import { useTransactions } from './transactions.js';

export const ARTIFACT = '.serverless/ksml-lambda.zip';
export const TOPICS_RESOURCE = 'KsmlTopics';
const TABLE_RESOURCE = 'KsmlStateTable';

export interface Stack {
  /** As under `functions` in serverless.yml. */
  functions: Record<string, { name: string }>;
  entries: HandlerEntry[];
  resources: Resources;
  outputs: Record<string, { Description: string; Value: unknown }>;
}

interface FunctionSpec {
  entry: HandlerEntry;
  names: FunctionNames;
  description: string;
  settings: FunctionSettings;
  variables: Partial<Record<keyof typeof VARIABLES, string>>;
  statements: policy.Statement[];
  /** The user's topics that may be granted by their common prefix, if the role has no room for their exact names. */
  broadTopics?: string[];
  /** More properties of the Serverless function. */
  extra?: object;
  resources?: Resources;
}

export function stackOf(deployment: Deployment): Stack {
  const { settings, names, plan } = deployment;
  const specs = [
    topicsFunction(deployment),
    ...deployment.pipelines.map((pipeline) => pipelineFunction(pipeline, deployment)),
    ...deployment.producers.map((producer) => producerFunction(producer, deployment)),
    ...(plan.runner.applicationServer ? [stateFunction(deployment)] : []),
  ];
  const resources: Resources = {
    ...(!settings.existingTable && { [TABLE_RESOURCE]: table(deployment) }),
    ...(settings.alarms !== false && alarmResources(deployment)),
    ...(settings.dashboard !== false && { KsmlDashboard: dashboardResource(deployment) }),
  };
  const ownNames = [
    ...plan.internalTopics.map(({ name }) => name),
    ...deployment.pipelines.flatMap(({ mappings }) => mappings.map(({ groupId }) => groupId)),
  ];
  for (const spec of specs) {
    const exact = [...policy.writeLogs(spec.names.name), ...spec.statements];
    const statements = policy.fitted(exact, [ownNames, spec.broadTopics ?? []]);
    resources[roleOf(spec.names)] = policy.role('lambda', statements, deployment, spec.settings.tags);
    Object.assign(resources, spec.resources);
  }
  // Serverless adds each function with its log group, and the bucket with its policy.
  checkResourceCount(Object.keys(resources).length + 2 * specs.length + 2);
  const stack = {
    functions: Object.fromEntries(specs.map((spec) => [spec.names.key, serverlessFunction(spec, deployment)])),
    entries: [...new Set(specs.map(({ entry }) => entry))],
    resources,
    outputs: { KsmlStateTableName: { Description: 'The table of stores and progress', Value: names.table } },
  };
  // Leaves out what is undefined.
  return JSON.parse(JSON.stringify(stack)) as Stack;
}

const roleOf = (names: FunctionNames) => `${names.logicalId}Role`;

function serverlessFunction(spec: FunctionSpec, { cluster, settings: service }: Deployment): object {
  const { entry, names, settings } = spec;
  const variables = { ...spec.variables, logLevel: settings.logLevel };
  return {
    name: names.name,
    description: spec.description.slice(0, 256),
    handler: `${entry}.handler`,
    runtime: 'nodejs24.x',
    architecture: 'arm64',
    memorySize: settings.memorySize,
    timeout: settings.timeout,
    logRetentionInDays: settings.logRetentionInDays,
    tags: tagList(settings.tags) && settings.tags,
    role: arnOf(roleOf(names)),
    vpc: cluster.vpc ?? false,
    environment: Object.fromEntries(
      Object.entries(variables).map(([name, value]) => [VARIABLES[name as keyof typeof VARIABLES], value]),
    ),
    package: { individually: true, artifact: ARTIFACT },
    versionFunction: false,
    // The role may not write traces, whatever the provider asks of the service's other functions.
    tracing: 'PassThrough',
    events: [],
    // New code must not run before the topics and the table that it needs exist.
    dependsOn: entry === 'topics' ? undefined : [service.existingTable ? TOPICS_RESOURCE : TABLE_RESOURCE],
    ...spec.extra,
  };
}

function table({ names, settings }: Deployment): Resource {
  const { readUnits, writeUnits } = settings.warmThroughput ?? {};
  return {
    Type: 'AWS::DynamoDB::Table',
    // The topics come first, so that a deploy which cannot reach Kafka or lacks a topic leaves no table behind.
    DependsOn: [TOPICS_RESOURCE],
    // A table that a failed deploy has only just created would block the next try.
    DeletionPolicy: 'RetainExceptOnCreate',
    UpdateReplacePolicy: 'Retain',
    Properties: {
      TableName: names.table,
      ...TABLE_SCHEMA,
      PointInTimeRecoverySpecification: { PointInTimeRecoveryEnabled: true },
      WarmThroughput: (readUnits ?? writeUnits) && { ReadUnitsPerSecond: readUnits, WriteUnitsPerSecond: writeUnits },
      Tags: tagList(settings.tags),
    },
  };
}

function pipelineFunction(pipeline: DeployedPipeline, deployment: Deployment): FunctionSpec {
  const { planned, names, settings, mappings } = pipeline;
  const { cluster, plan } = deployment;
  const kafka = policy.kafkaGrants(cluster);
  const written = [
    ...planned.outputs,
    ...[pipeline, ...globalTablesOf(pipeline, deployment)].flatMap((fn) => fn.settings.deadLetterTopic ?? []),
    ...(planned.dynamicOutputs ? (settings.dynamicTopics ?? ['*']) : []),
  ];
  const groups = mappings.map(({ groupId }) => groupId);
  return {
    entry: 'pipeline',
    names,
    description: `KSML pipeline ${planned.id}`,
    settings,
    variables: {
      functionId: planned.id,
      table: deployment.names.table,
      bootstrapServers: bootstrapServersOf(cluster).join(','),
    },
    statements: [
      ...policy.joinNetwork(cluster, names.name, true),
      ...policy.findCluster(cluster),
      ...policy.pollWithIam(cluster, mappings),
      ...kafka.cluster([
        'Connect',
        'DescribeClusterDynamicConfiguration',
        ...(written.length > 0 ? ['WriteDataIdempotently'] : []),
      ]),
      ...kafka.topics(['DescribeTopic', 'DescribeTopicDynamicConfiguration', 'ReadData'], topicsReadBy(planned, plan)),
      ...kafka.topics(['DescribeTopic', 'DescribeTopicDynamicConfiguration', 'WriteData'], written),
      ...kafka.groups(['DescribeGroup', 'AlterGroup'], groups),
      ...useTransactions(deployment, [planned.id, ...planned.globalTables]),
      ...policy.useItems(deployment.names.table, [planned.id, ...planned.globalTables], 'write'),
      ...policy.readSecrets(deployment, secretsOf(planned, deployment)),
      ...useGlue(planned.id, deployment, settings.dynamicTopics),
    ],
    resources: { ...mappingResources(pipeline, cluster, TOPICS_RESOURCE), ...timerResources(pipeline, deployment) },
  };
}

function producerFunction(producer: Deployment['producers'][number], deployment: Deployment): FunctionSpec {
  const { planned, names, settings } = producer;
  const { cluster } = deployment;
  const kafka = policy.kafkaGrants(cluster);
  return {
    entry: 'producer',
    names,
    description: `KSML producers of ${planned.namespace}`,
    settings: { ...settings, timeout: PRODUCER_TIMEOUT_SECONDS },
    variables: {
      functionId: planned.id,
      table: deployment.names.table,
      bootstrapServers: bootstrapServersOf(cluster).join(','),
      schedule: names.name,
    },
    statements: [
      ...policy.joinNetwork(cluster, names.name, false),
      ...kafka.cluster(['Connect', 'WriteDataIdempotently']),
      ...kafka.topics(['DescribeTopic', 'WriteData'], planned.outputs),
      ...useTransactions(deployment, [planned.id], planned.outputs),
      ...policy.useItems(deployment.names.table, [planned.id], 'write'),
      ...policy.readSecrets(deployment, secretsOf(planned, deployment)),
      ...useGlue(planned.id, deployment),
      ...policy.allow(
        ['scheduler:GetSchedule', 'scheduler:UpdateSchedule'],
        [ownArn('scheduler', `schedule/default/${names.name}`)],
      ),
      ...policy.allow(['iam:PassRole'], [arnOf(scheduleRoleOf(producer))], {
        StringEquals: { 'iam:PassedToService': 'scheduler.amazonaws.com' },
      }),
    ],
    resources: scheduleResources(producer, deployment, {
      expression: scheduleExpression(planned),
      isEnabled: runningProducers(planned).length > 0,
      input: scheduleInput(planned),
    }),
  };
}

function topicsFunction(deployment: Deployment): FunctionSpec {
  const { cluster, settings } = deployment;
  const names = deployment.names.own('topics');
  const topics = topicsOf(deployment);
  return {
    entry: 'topics',
    names,
    description: 'Checks and creates Kafka topics during a deploy',
    // It may have to wait out the five minutes over which MSK Serverless counts new partitions.
    settings: layered(settings, { memorySize: 512, timeout: 420 }),
    variables: { bootstrapServers: bootstrapServersOf(cluster).join(',') },
    statements: [
      ...policy.joinNetwork(cluster, names.name, false),
      ...topicGrants(topics, cluster),
      ...policy.readSecrets(deployment),
    ],
    // Its role names every topic of the stack, and so can get too large. A prefix is safe, since it runs no user code.
    broadTopics: [...topics.inputs, ...topics.outputs, ...topics.deadLetters],
    resources: {
      [TOPICS_RESOURCE]: {
        Type: 'Custom::KsmlTopics',
        // Topics stay, as the table does, so removing the stack does not depend on reaching Kafka.
        DeletionPolicy: 'Retain',
        UpdateReplacePolicy: 'Retain',
        Properties: {
          ServiceToken: arnOf(names.resource),
          // Without a route to S3 the function cannot answer, and CloudFormation would wait an hour.
          ServiceTimeout: 480,
          Topics: JSON.stringify(topics),
        },
      },
    },
  };
}

function stateFunction(deployment: Deployment): FunctionSpec {
  const { table } = deployment.names;
  const owners = deployment.plan.pipelines.filter(({ topology }) => topology.stores.length > 0).map(({ id }) => id);
  return {
    entry: 'state',
    names: deployment.names.own('state'),
    description: 'Serves the /state routes',
    settings: layered(deployment.settings, { memorySize: 1024, timeout: 60 }),
    variables: { table },
    statements: policy.useItems(table, owners, 'read'),
    extra: { vpc: false, url: { authorizer: 'aws_iam' } },
  };
}

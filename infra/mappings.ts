import type { RunnerSettings } from '../lib/definition/model.js';
import type { Authentication } from '../lib/lambda/manifest.js';
import type { Input } from '../lib/plan/model.js';
import type { Resources } from './cloudformation.js';
import { bootstrapServersOf, type ClusterDetails } from './cluster.js';
import type { FunctionNames } from './names.js';
import type { FunctionOverrides } from './settings.js';

export interface Start {
  position: 'TRIM_HORIZON' | 'LATEST' | 'AT_TIMESTAMP';
  /** Epoch seconds. */
  timestamp?: number;
  /** Two deploys that ask for the same start have the same identity, even if their timestamps differ. */
  identity: string;
}

export interface Mapping {
  topic: string;
  logicalId: string;
  groupId: string;
  start: Start;
  /** The consumer group whose committed offsets it starts from. */
  takeOverFrom?: string;
}

type Position = FunctionOverrides['startingPosition'];

/** The pipeline's own setting wins, then the definition, the service's setting, and the runner file. */
export function startOf(input: Input, own: Position, service: Position, runner: RunnerSettings): Start {
  // An internal topic holds work in progress, and a table is incomplete without its oldest rows.
  if (input.kind === 'internal') return startAt('earliest');
  const isStream = input.kind === 'stream';
  if (isStream && own !== undefined) return startAt(own);
  const reset = input.offsetReset;
  if (reset?.policy === 'by_duration') {
    return { ...startAt(Date.now() - reset.duration), identity: `by_duration:${reset.duration}` };
  }
  if (reset) return startAt(reset.policy === 'latest' ? 'latest' : 'earliest');
  if (isStream && service !== undefined) return startAt(service);
  return startAt(runner.kafka['auto.offset.reset']?.toLowerCase() === 'latest' ? 'latest' : 'earliest');
}

function startAt(position: NonNullable<Position>): Start {
  if (position === 'earliest') return { position: 'TRIM_HORIZON', identity: position };
  if (position === 'latest') return { position: 'LATEST', identity: position };
  const timestamp = Math.max(0, Math.floor(position / 1000));
  return { position: 'AT_TIMESTAMP', timestamp, identity: String(timestamp) };
}

type MappedFunction = { mappings: Mapping[]; names: FunctionNames; settings: FunctionOverrides };

export function mappingResources(pipeline: MappedFunction, cluster: ClusterDetails, after: string): Resources {
  const { mappings, names, settings } = pipeline;
  if (settings.mappings === 'removed') return {};
  const pollers = settings.provisionedPollers;
  const entries = mappings.map(({ topic, logicalId, groupId, start }) => [
    logicalId,
    {
      Type: 'AWS::Lambda::EventSourceMapping',
      DependsOn: [after],
      Properties: {
        FunctionName: { Ref: names.resource },
        Topics: [topic],
        ...eventSource(cluster, groupId),
        StartingPosition: start.position,
        StartingPositionTimestamp: start.timestamp,
        Enabled: settings.mappings === 'enabled',
        BatchSize: settings.batchSize,
        // Without this property Lambda waits 500 ms, which whole seconds cannot express.
        MaximumBatchingWindowInSeconds: settings.batchWindow,
        ...(pollers && {
          ProvisionedPollerConfig: {
            MinimumPollers: pollers.minimum,
            MaximumPollers: pollers.maximum,
            PollerGroupName: pollers.group,
          },
          MetricsConfig: { Metrics: ['ErrorCount'] },
          // The first release answers with a list of failed records. Without this, Lambda would take that for a
          // success, and that code can still run during an upgrade or a rollback.
          FunctionResponseTypes: ['ReportBatchItemFailures'],
        }),
      },
    },
  ]);
  return Object.fromEntries(entries);
}

const SECRET_TYPES: Partial<Record<Authentication, string>> = {
  'scram-sha-512': 'SASL_SCRAM_512_AUTH',
  'scram-sha-256': 'SASL_SCRAM_256_AUTH',
  plain: 'BASIC_AUTH',
  mtls: 'CLIENT_CERTIFICATE_TLS_AUTH',
};

function eventSource(cluster: ClusterDetails, ConsumerGroupId: string): object {
  const { arn, vpc, access } = cluster;
  // The pollers of an MSK cluster run in the cluster's own subnets.
  const network = arn ? undefined : vpc;
  const entries = [
    ...(access.secretArn ? [{ Type: SECRET_TYPES[access.authentication], URI: access.secretArn }] : []),
    ...(access.caSecretArn ? [{ Type: 'SERVER_ROOT_CA_CERTIFICATE', URI: access.caSecretArn }] : []),
    ...(network?.subnetIds.map((id) => ({ Type: 'VPC_SUBNET', URI: `subnet:${id}` })) ?? []),
    ...(network?.securityGroupIds.map((id) => ({ Type: 'VPC_SECURITY_GROUP', URI: `security_group:${id}` })) ?? []),
  ];
  const source = arn
    ? { EventSourceArn: arn, AmazonManagedKafkaEventSourceConfig: { ConsumerGroupId } }
    : {
        SelfManagedEventSource: { Endpoints: { KafkaBootstrapServers: bootstrapServersOf(cluster).sort() } },
        SelfManagedKafkaEventSourceConfig: { ConsumerGroupId },
      };
  return { ...source, ...(entries.length > 0 && { SourceAccessConfigurations: entries }) };
}

import { METRIC_NAMESPACE, type BuiltInMetric } from '../lib/telemetry/cloudwatch.js';
import { tagList, type Resource, type Resources } from './cloudformation.js';
import type { DeployedFunction, DeployedPipeline, Deployment } from './deployment.js';

type LambdaMetric = 'Errors' | 'OffsetLag';

interface Metric {
  namespace: string;
  name: string;
  dimensions: Record<string, string>;
}

interface Alarm {
  metric: LambdaMetric | BuiltInMetric;
  threshold: number;
  /** The alarm fires after this many minutes in a row. */
  minutes: number;
  meaning: string;
}

/** Without a function, it returns the metric of the whole stack. */
function metricOf(name: LambdaMetric | BuiltInMetric, fn: DeployedFunction | undefined, stack: string): Metric {
  return fn && (name === 'Errors' || name === 'OffsetLag')
    ? { namespace: 'AWS/Lambda', name, dimensions: { FunctionName: fn.names.name } }
    : { namespace: METRIC_NAMESPACE, name, dimensions: { service: stack, ...(fn && { function: fn.names.name }) } };
}

const statisticOf = (metric: string) => (metric === 'OffsetLag' || metric === 'Latency' ? 'Maximum' : 'Sum');

const FAILS: Alarm = { metric: 'Errors', threshold: 1, minutes: 1, meaning: 'fails. Its log names the cause' };

/** The whole stack shares this alarm, since CloudFormation limits the number of resources. */
const LOSES: Alarm = { ...FAILS, metric: 'RecordsLost', meaning: 'has lost records to retention. Its log names them' };

function pipelineAlarms({ settings }: DeployedPipeline): Alarm[] {
  const alarms: Alarm[] = [
    FAILS,
    { metric: 'OffsetLag', threshold: settings.offsetLagAlarm, minutes: 5, meaning: 'is behind on its input' },
  ];
  if (settings.provisionedPollers) {
    alarms.push({ metric: 'PartialBatches', threshold: 1, minutes: 1, meaning: 'hands records back unprocessed' });
  }
  if (settings.deadLetterTopic) {
    const meaning = `sends records to ${settings.deadLetterTopic}`;
    alarms.push({ metric: 'RecordsDeadLettered', threshold: 1, minutes: 1, meaning });
  }
  return alarms;
}

export function alarmResources({ pipelines, producers, settings, names }: Deployment): Resources {
  const actions = settings.alarmTopicArn && [settings.alarmTopicArn];
  const resource = (fn: DeployedFunction | undefined, alarm: Alarm): [string, Resource] => {
    const { namespace, name, dimensions } = metricOf(alarm.metric, fn, names.stack);
    const Properties = {
      AlarmName: `${fn?.names.name ?? names.stack}-${name}`,
      AlarmDescription: `${fn?.planned.id ?? 'A function'} ${alarm.meaning}.`,
      Namespace: namespace,
      MetricName: name,
      Dimensions: Object.entries(dimensions).map(([Name, Value]) => ({ Name, Value })),
      Statistic: statisticOf(name),
      Period: 60,
      EvaluationPeriods: alarm.minutes,
      ComparisonOperator: 'GreaterThanOrEqualToThreshold',
      Threshold: alarm.threshold,
      TreatMissingData: 'notBreaching',
      AlarmActions: actions,
      OKActions: actions,
      Tags: tagList((fn?.settings ?? settings).tags),
    };
    return [`${fn?.names.logicalId ?? 'Ksml'}${name}Alarm`, { Type: 'AWS::CloudWatch::Alarm', Properties }];
  };
  return Object.fromEntries([
    ...pipelines.flatMap((pipeline) => pipelineAlarms(pipeline).map((alarm) => resource(pipeline, alarm))),
    ...producers.map((producer) => resource(producer, FAILS)),
    ...(pipelines.some(({ planned }) => planned.stateful) ? [resource(undefined, LOSES)] : []),
  ]);
}

export function dashboardResource({ pipelines, producers, names, cluster }: Deployment): Resource {
  const all = [...pipelines, ...producers];
  const graph = (title: string, stat: string, metrics: unknown[][]) => ({
    type: 'metric',
    width: 8,
    height: 6,
    properties: { title, region: cluster.access.region, period: 60, stat, metrics },
  });
  const perFunction = (title: string, metric: LambdaMetric | BuiltInMetric, functions: DeployedFunction[]) => {
    const lines = functions.map((fn) => {
      const { namespace, name, dimensions } = metricOf(metric, fn, names.stack);
      return [namespace, name, ...Object.entries(dimensions).flat(), { label: fn.planned.id }];
    });
    return graph(title, statisticOf(metric), lines);
  };
  const capacity = ['Read', 'Write'].map((kind) => [
    'AWS/DynamoDB',
    `Consumed${kind}CapacityUnits`,
    'TableName',
    names.table,
  ]);
  const widgets = [
    perFunction('Records in', 'RecordsIn', pipelines),
    perFunction('Records out', 'RecordsOut', all),
    perFunction('Offset lag', 'OffsetLag', pipelines),
    perFunction('Failed invocations', 'Errors', all),
    perFunction('Slowest batch (ms)', 'Latency', pipelines),
    perFunction('Commit conflicts', 'CommitConflicts', pipelines),
    perFunction('Late records', 'RecordsLate', pipelines),
    perFunction('Skipped records', 'RecordsSkipped', pipelines),
    perFunction('Replays dropped', 'RecordsReplayed', pipelines),
    perFunction('Dead letters', 'RecordsDeadLettered', pipelines),
    graph('State table units', 'Sum', capacity),
  ].filter(({ properties }) => properties.metrics.length > 0);
  return {
    Type: 'AWS::CloudWatch::Dashboard',
    // Dashboards of all regions share one namespace, so the name includes the region.
    Properties: {
      DashboardName: `${names.stack}-${cluster.access.region}`,
      DashboardBody: JSON.stringify({ widgets }),
    },
  };
}
